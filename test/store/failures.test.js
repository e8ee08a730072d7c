import { expect } from 'chai';
import { Connection } from '../../dist/store/sqlite/connection.js';
import { basic, formOf, sid, V1 } from '../support/api.js';
import { startMongod } from '../support/mongod.js';
import { ADULT, CHILD, WEB_CALLBACK, WEB_SECRET } from '../support/settings.js';
import { eachStore } from '../support/stores.js';
import { Visitor } from '../support/visitor.js';
import { useWorlds } from '../support/world.js';

const MAX_OPERATIONS = 40;

/** Each gives `arm(n)`, which makes the store fail its operation after the next n, and `disarm`, which says if it did. */
const INJECTORS = {
  async sqlite() {
    const statements = Connection.prototype;
    const real = ['value', 'values', 'run'].map((name) => [name, statements[name]]);
    let left = Number.POSITIVE_INFINITY;
    for (const [name, method] of real) {
      statements[name] = function (...parameters) {
        // A real error of the library's own, after the caller's parameters are bound.
        return method.apply(this, left-- === 0 ? [...parameters, 'one too many'] : parameters);
      };
    }
    return {
      arm(count) {
        left = count;
      },
      disarm() {
        const failed = left < 0;
        left = Number.POSITIVE_INFINITY;
        return failed;
      },
      stop: () => Object.assign(statements, Object.fromEntries(real)),
    };
  },
  async mongodb() {
    const mongod = await startMongod({ args: ['--setParameter', 'enableTestCommands=1'] });
    const data = { failCommands: ['find', 'insert', 'update', 'delete', 'findAndModify'], errorCode: 8 };
    const set = async (mode) => (await mongod.ask({ configureFailPoint: 'failCommand', mode, data })).count;
    let before;
    return {
      storeUrl: `${mongod.url}/failures`,
      async arm(skip) {
        before = await set({ skip });
      },
      disarm: async () => (await set('off')) > before,
      stop: mongod.stop,
    };
  },
};

const authorize = `/oauth/authorize?${formOf({ client_id: 'web', redirect_uri: WEB_CALLBACK, response_type: 'code' })}`;

/** Each sets a household up, and gives its request and the status of success. */
const REQUESTS = {
  'a start': async ({ api }) => [() => api.post('/device', { client_id: 'xyz123' }), 200],
  'an approval': async ({ phone }, code) => [() => phone.verify(code), 200],
  'a redemption': async ({ api, phone }) => {
    const code = await api.approved(phone);
    return [() => api.poll(code), 201];
  },
  'a refresh with a PIN': async ({ api, phone }) => {
    const tv = await api.signIn(phone, {}, { user_profile_id: CHILD });
    return [() => api.refresh(tv, { login_user_profile: ADULT, pin_code: '4821' }), 201];
  },
  'a login': async ({ api, user }) => [() => api.login(user), 201],
  'a revocation': async ({ api, phone }) => {
    const { refresh_token: token } = await api.signIn(phone);
    return [() => api.oauth('revoke', { client_id: 'xyz123', token }), 200];
  },
  'a rename': async ({ phone }) => {
    const json = { data: { type: 'Session', attributes: { device_name: 'Den' } } };
    return [() => phone.send('PATCH', `${V1}/sessions/${sid(phone.tokens)}`, { json }), 200];
  },
  'a sign-out of all': async ({ api, phone }) =>
    (await api.signIn(phone)) && [() => phone.send('DELETE', `${V1}/sessions`), 204],
  'the account page': async ({ api, user }) => {
    const visitor = new Visitor(api);
    await visitor.logIn('/account', user);
    return [() => visitor.visit('/account'), 200];
  },
  'a code exchange': async ({ api, user }) => {
    const { code } = (await (await new Visitor(api).logIn(authorize, user)).submit({ decision: 'approve' })).answer;
    const form = { grant_type: 'authorization_code', code, redirect_uri: WEB_CALLBACK };
    return [() => api.with(basic('web', WEB_SECRET)).oauth('token', form), 200];
  },
};

eachStore('When each store operation fails in turn', (kind) => {
  const newWorld = useWorlds(kind);
  let injector;
  before(async () => {
    injector = await INJECTORS[kind]();
  });
  after(() => injector.stop());

  for (const [name, prepare] of Object.entries(REQUESTS)) {
    it(`${name} gets 503, the next caller their own answer, and a retry success`, async () => {
      const world = await newWorld({ device: { max_per_account: 5 } }, { storeUrl: injector.storeUrl });
      const neighbour = await world.home();
      const stranger = new Visitor(world.api);
      let refusals = 0;
      for (let index = 0; index < MAX_OPERATIONS; index++) {
        const home = await world.home({ pin: '4821' });
        const [request, success] = await prepare(home, await home.api.start());
        const logged = world.logs.length;
        // So that the keys are read too.
        world.advance(1);
        await injector.arm(index);
        const { status } = await request();
        if (!(await injector.disarm())) {
          expect([status, refusals > 0]).to.deep.equal([success, true]);
          return;
        }
        stranger.cookies.set('sofakey_login', 'made-up');
        expect((await stranger.visit('/account')).title).to.equal('Sign in');
        expect((await neighbour.phone.sessions()).map(({ id }) => id)).to.deep.equal([sid(neighbour.phone.tokens)]);
        // The audit trail is written after the change, and its failure is only logged.
        if (status === success && world.logs.slice(logged).some((line) => line.audit_id)) continue;
        refusals++;
        expect(status, `operation ${index}`).to.equal(503);
        expect((await request()).status, `the retry after operation ${index}`).to.equal(success);
      }
      expect.fail('it never ran out of operations');
    });
  }
});
