import { expect } from 'chai';
import { endAccess, SYSTEM } from '../../dist/auth/endings/end.js';
import { basic, bearer, formOf, ok, outcome, sid, V1 } from '../support/api.js';
import { authClient } from '../support/grpc.js';
import { startOddProvider } from '../support/odd-provider.js';
import { oldJwt, sourceToken } from '../support/old-server.js';
import { box, WEB_CALLBACK, WEB_SECRET } from '../support/settings.js';
import { eachStore } from '../support/stores.js';
import { Visitor } from '../support/visitor.js';
import { useWorld } from '../support/world.js';

const DEAD = '400 invalid_grant';
const LINKED = { client_id: 'linked' };

eachStore('What an event ends', (kind) => {
  let odd;
  const world = useWorld(kind, async () => {
    odd = await startOddProvider('main', () => world.time);
    return {
      providers: [{ ...odd.settings, account_prefix: '' }],
      pages: { logins: ['password'] },
      old_tokens: [oldJwt(['xyz123'])],
      clients: [box('linked', { grants: ['device_code', 'link_token', 'refresh_token'] })],
    };
  });
  after(() => odd.stop());
  const revokeAll = async ({ id }) => {
    const client = authClient(world.main.ports.grpc);
    await client.RevokeSessions({ user_id: id }).finally(() => client.raw.close());
  };

  /** One of each credential, and a function that says which still work. */
  async function credentials({ user, api }) {
    const phone = await api.phone(user);
    const tv = await api.signIn(phone, LINKED);
    const approved = await api.approved(phone);
    const visitor = new Visitor(api);
    const request = formOf({ client_id: 'web', redirect_uri: WEB_CALLBACK, response_type: 'code' });
    const { answer } = await (await visitor.logIn(`/oauth/authorize?${request}`, user)).submit({ decision: 'approve' });
    const exchange = { grant_type: 'authorization_code', code: answer.code, redirect_uri: WEB_CALLBACK };
    const old = { refresh_token: await sourceToken(user, { iat: Math.floor(world.time / 1000) }) };
    const app = api.with(bearer(await odd.sign({ sub: user.id })));
    const tries = {
      link: () => api.link(tv.link_token, LINKED),
      tv: () => api.refresh(tv),
      approved: () => api.poll(approved),
      code: () => api.with(basic('web', WEB_SECRET)).oauth('token', exchange),
      old: () => api.refresh(old),
      app: () => app.get(`${V1}/user_profiles`),
    };
    async function working() {
      const names = [];
      for (const [name, attempt] of Object.entries(tries)) if ((await attempt()).status < 300) names.push(name);
      return (await visitor.visit('/account')).find('[name=password]') ? names : [...names, 'browser'];
    }
    return { phone, tv, visitor, working };
  }
  const ALL = ['link', 'tv', 'approved', 'code', 'old', 'app', 'browser'];

  for (const [event, cause, left] of [
    [
      'one device is signed out',
      (_user, { phone, tv }) => ok(phone.send('DELETE', `${V1}/sessions/${sid(tv)}`)),
      ALL.slice(2),
    ],
    ['a service signs all devices out', revokeAll, ['app']],
    ['a phone signs all devices out', (_user, { phone }) => ok(phone.send('DELETE', `${V1}/sessions`)), ['app']],
    ['the password is changed', (user) => world.changeUser(user, { password: 'another password' }), []],
    [
      'the account is disabled, and enabled again',
      (user) => world.changeUser(user, { disabled: true }).then(() => world.changeUser(user, { disabled: false })),
      [],
    ],
  ]) {
    it(`is its row of the table when ${event}`, async () => {
      const home = await world.home();
      const held = await credentials(home);
      world.advance(2);
      await cause(home.user, held);
      world.advance(2);
      expect(await held.working()).to.deep.equal(left);
    });
  }

  it('is only what was granted before a moment, when that is given', async () => {
    const home = await world.home();
    const earlier = await credentials(home);
    world.advance(5);
    const before = world.time;
    world.advance(5);
    const [later, byEarlierPhone] = [await credentials(home), await home.api.signIn(earlier.phone)];
    await endAccess(world.main.context, {
      event: 'credentials',
      userId: home.user.id,
      before,
      reason: 'account_changed',
      by: SYSTEM,
    });
    expect([await earlier.working(), await later.working()]).to.deep.equal([[], ALL]);
    expect(await outcome(home.api.refresh(byEarlierPhone))).to.equal(DEAD);
  });

  it('is finished by a retry, wherever the first try stopped', async () => {
    const { store } = world.main.context;
    for (const [table, method] of [
      ['marks', 'raise'],
      ['accounts', 'replace'],
      ['logins', 'remove'],
      ['devices', 'withdraw'],
      ['sessions', 'end'],
    ]) {
      const home = await world.home();
      const held = await credentials(home);
      const real = store[table][method];
      store[table][method] = () => Promise.reject(new Error('cut short'));
      const first = await world.changeUser(home.user, { disabled: true }).catch((error) => error.message);
      store[table][method] = real;
      expect(first).to.equal('cut short');
      await world.changeUser(home.user, { disabled: true });
      expect(await store.sessions.listLive({ userId: home.user.id, now: world.time, limit: 9 })).to.deep.equal([]);
      await world.changeUser(home.user, { disabled: false });
      expect(await held.working(), `${table}.${method}`).to.deep.equal([]);
    }
  });

  it('includes an approval that a stolen token makes just as all devices are signed out', async () => {
    const { user, api, phone } = await world.home();
    const { devices } = world.main.context.store;
    const [code, decide] = [await api.start(), devices.decide];
    devices.decide = (...args) => revokeAll(user).then(() => decide(...args));
    const approval = await outcome(phone.verify(code));
    devices.decide = decide;
    expect([approval, await outcome(api.poll(code))]).to.deep.equal(['401 invalid_token', DEAD]);
  });

  it('includes a code that is being collected just then', async () => {
    const { user, api, phone } = await world.home();
    const { sessions } = world.main.context.store;
    const [code, create] = [await api.approved(phone), sessions.create];
    sessions.create = (session) => revokeAll(user).then(() => create(session));
    const poll = await outcome(api.poll(code));
    sessions.create = create;
    expect([poll, await sessions.listLive({ userId: user.id, now: world.time, limit: 9 })]).to.deep.equal([DEAD, []]);
  });

  it('is the thief’s linked boxes too when a stolen token is noticed, and not those linked earlier', async () => {
    const { api, phone } = await world.home();
    const first = await api.signIn(phone, LINKED);
    const bedroom = await ok(api.link(first.link_token, LINKED));
    world.advance(5);
    const stolen = await ok(api.refresh(first));
    const thief = await ok(api.refresh(await ok(api.refresh(stolen))));
    const child = await ok(api.link(thief.link_token, LINKED));
    const grandchild = await ok(api.link(child.link_token, LINKED));
    await ok(api.oauth('revoke', { ...LINKED, token: child.refresh_token }));
    world.advance(3600);
    expect(await outcome(api.refresh(stolen))).to.equal(DEAD);
    const outcomes = await Promise.all([thief, grandchild, bedroom].map((tokens) => outcome(api.refresh(tokens))));
    expect(outcomes).to.deep.equal([DEAD, DEAD, '201']);
  });
});
