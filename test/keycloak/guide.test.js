import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { createRemoteJWKSet, decodeJwt, jwtVerify } from 'jose';
import { Api, basic, ok, outcome, sid } from '../support/api.js';
import { metric } from '../support/metrics.js';
import { eventually } from '../support/system.js';
import { Browser } from './browsing.js';
import { Guide, TV } from './guide-rig.js';
import { OldBox } from './old-box.js';
import { person } from './realm.js';

const WAYS = ['page', 'app token', 'old token', 'import'];
const ROWS = ['disabled', 'deleted', 'password', 'everywhere', 'roles', 'logout', 'locked', 'outage', 'earlier'];
const DEAD = '400 invalid_grant';
const ROLES = ['HD', 'offline_access'];
const all = (value) => WAYS.map(() => value);
const rolesOf = ({ tokens }) => decodeJwt(tokens.access_token).realm_access.roles.toSorted();
/** Keycloak's tokens tell time in whole seconds. */
const nextSecond = () => sleep(1100);

describe('Keeping Keycloak and moving the TVs, by docs/keycloak.md', () => {
  const guide = new Guide();
  const [ana, ben] = ['ana', 'ben'].map((name) => person(name, { roles: ROLES }));
  /** For each row of the table, someone for each way in. */
  const people = Object.fromEntries(
    ROWS.map((row) => [
      row,
      WAYS.map((way) => person(`${row}-${way.replace(' ', '-')}`, { roles: ROLES, groups: ['/fans'] })),
    ]),
  );
  let keycloak;

  before(async () => {
    await guide.start([ana, ben, ...Object.values(people).flat()]);
    keycloak = guide.keycloak;
    await guide.import(Object.values(people).map((row) => row[WAYS.indexOf('import')]));
  });
  after(() => guide.stop());

  const atFront = (path, form, headers) =>
    new Api(guide.issuer).send('POST', `/protocol/openid-connect/${path}`, { form, headers });

  it('passes `config check --connect`, with no warning', async () => {
    expect(await guide.cli('config', 'check', '--connect')).to.match(
      /ok +following main: its people and its event logs/,
    );
    expect(guide.server.out).to.not.include('"level":40');
  });

  describe('at Keycloak’s address', () => {
    it('moves a box in that signed in there, to the account and the roles that its owner’s phone has', async () => {
      const box = await new OldBox(keycloak.issuer('tv'), TV).signIn('openid offline_access', async (link) => {
        const browser = new Browser();
        await browser.submit(await browser.logIn(link, ana), { accept: 'Yes' });
      });
      const [old, moved] = [box.tokens, guide.box(box.tokens)];
      expect([await moved.refresh(), await moved.refresh()]).to.deep.equal(['200', '200']);
      expect((await (await guide.phoneOf(ana)).sessions()).map(({ id }) => id)).to.deep.equal([sid(moved.tokens)]);
      expect(await guide.cli('sessions', 'list', ana.id)).to.include('old_token');

      // As the guide has a service do it.
      const keys = {
        [guide.issuer]: createRemoteJWKSet(new URL(`${guide.issuer}/protocol/openid-connect/certs`)),
        [guide.api.base]: createRemoteJWKSet(new URL(`${guide.api.base}/oauth/jwks`)),
      };
      const issuers = [];
      for (const { access_token } of [old, moved.tokens]) {
        const { payload } = await jwtVerify(access_token, keys[decodeJwt(access_token).iss], {
          typ: 'JWT',
          algorithms: ['RS256'],
        });
        expect(payload).to.include({ sub: ana.id, azp: 'tv', typ: 'Bearer', preferred_username: 'ana' });
        expect(payload.realm_access.roles).to.have.members(ROLES);
        issuers.push(payload.iss);
        const userinfo = await ok(new Api(guide.issuer).as({ access_token }).get('/protocol/openid-connect/userinfo'));
        expect(userinfo.sub).to.equal(ana.id);
      }
      expect(issuers).to.deep.equal(Object.keys(keys));
      await ok(atFront('revoke', { ...TV, token: moved.tokens.refresh_token }));
      expect(await moved.refresh()).to.equal(DEAD);
    });

    it('sends each request to its client’s server, wherever in it the client is named', async () => {
      const login = { grant_type: 'password', username: ben.username, password: ben.password };
      const issuerFor = async (...request) => decodeJwt((await ok(atFront('token', ...request))).access_token).iss;
      const [theirs, ours] = [guide.issuer, guide.api.base];
      expect(await issuerFor({ client_id: 'phone', ...login })).to.equal(theirs);
      expect(await issuerFor({ x_client_id: 'roku', ...login, client_id: 'phone' })).to.equal(theirs);
      expect(await issuerFor({ client_id: 'roku', ...login })).to.equal(ours);
      expect(await issuerFor({ ...login, padding: 'x'.repeat(40_000), client_id: 'roku' })).to.equal(ours);
      expect(await issuerFor(login, basic('roku'))).to.equal(ours);
      // In pieces, as a slow box sends it.
      const pieces = [new URLSearchParams(login).toString(), '&client_', 'id=roku'];
      const body = ReadableStream.from(
        (async function* () {
          for (const piece of pieces) yield await sleep(50, Buffer.from(piece));
        })(),
      );
      const headers = { 'Content-Type': 'application/x-www-form-urlencoded' };
      const reply = await fetch(`${guide.issuer}/protocol/openid-connect/token`, {
        method: 'POST',
        headers,
        body,
        duplex: 'half',
      });
      expect(decodeJwt((await reply.json()).access_token).iss).to.equal(ours);
    });

    it('signs a Roku in with today’s password, and out when its owner changes that', async () => {
      const logIn = ({ username, password }) =>
        atFront('token', { grant_type: 'password', client_id: 'roku', username, password });
      const roku = guide.box(await ok(logIn(ben)), { client_id: 'roku' });
      expect(rolesOf(roku)).to.deep.equal(ROLES);
      await nextSecond();
      const browser = new Browser();
      const action = {
        client_id: 'account',
        response_type: 'code',
        redirect_uri: `${guide.issuer}/account/`,
        kc_action: 'UPDATE_PASSWORD',
      };
      const form = await browser.logIn(
        `${guide.issuer}/protocol/openid-connect/auth?${new URLSearchParams(action)}`,
        ben,
      );
      await form.submit({ 'password-new': 'a new one', 'password-confirm': 'a new one' });
      await eventually('the sign-out', async () => !(await guide.introspect(roku)).active);
      expect([await outcome(logIn({ ...ben, password: 'a new one' })), await outcome(logIn(ben))]).to.deep.equal([
        '200',
        DEAD,
      ]);
    });
  });

  describe('for accounts that came by page, app token, old token and import', () => {
    const each = (row, work) => Promise.all(people[row].map(work));
    const refreshes = (boxes) => Promise.all(boxes.map((box) => box.refresh()));
    async function signIn(row, way) {
      const boxes = [];
      for (const [index, user] of people[row].entries()) boxes.push(await guide.ways[way ?? WAYS[index]](user));
      await nextSecond();
      return boxes;
    }
    async function signedOut(boxes) {
      for (const box of boxes) await eventually('the sign-out', async () => !(await guide.introspect(box)).active);
      expect(await refreshes(boxes)).to.deep.equal(all(DEAD));
    }
    /** Gives each person a role and waits for it, so that all that came before it has been checked. */
    async function stillSignedIn(row, boxes, role = 'SPORT') {
      const given = await keycloak.admin('GET', `/tv/roles/${role}`);
      await each(row, (user) => guide.admin('POST', user, '/role-mappings/realm', [given]));
      await withRoles(boxes, (roles) => roles.includes(role));
    }
    const withRoles = (boxes, wanted) =>
      eventually('the roles', async () => {
        expect(await refreshes(boxes)).to.deep.equal(all('200'));
        return boxes.map(rolesOf).every(wanted) || sleep(300);
      });
    const isDisabled = async ({ id }) => (await ok(guide.backend.get(`/api/auth/v1/users/${id}`))).disabled;

    it('disables with Keycloak, and enables with it unless the account was disabled here', async () => {
      const boxes = await signIn('disabled');
      await each('disabled', (user) => guide.admin('PUT', user, '', { enabled: false }));
      await signedOut(boxes);
      await eventually('the disabling', async () => (await each('disabled', isDisabled)).every(Boolean));
      await nextSecond();
      await each('disabled', (user) => guide.admin('PUT', user, '', { enabled: true }));
      await eventually('the enabling', async () => !(await each('disabled', isDisabled)).some(Boolean));
      expect(await refreshes(await signIn('disabled', 'page'))).to.deep.equal(all('200'));

      const change = { data: { type: 'User', attributes: { disabled: true } } };
      await each('disabled', ({ id }) =>
        ok(guide.backend.send('PATCH', `/api/auth/v1/users/${id}`, { json: { data: { ...change.data, id } } })),
      );
      await each('disabled', (user) => guide.admin('PUT', user, '', { enabled: true, firstName: 'Enabled' }));
      await eventually('the checks', async () => {
        const shown = await each('disabled', ({ id }) => ok(guide.backend.get(`/api/auth/v1/users/${id}`)));
        return shown.every((one) => JSON.stringify(one).includes('Enabled'));
      });
      expect(await each('disabled', isDisabled)).to.deep.equal(all(true));
    });

    it('disables whom Keycloak deletes, and refuses their app’s token', async () => {
      const boxes = await signIn('deleted');
      const phones = await each('deleted', (user) => guide.phoneOf(user));
      await each('deleted', (user) => guide.admin('DELETE', user));
      await signedOut(boxes);
      await eventually('the disabling', async () => (await each('deleted', isDisabled)).every(Boolean));
      for (const phone of phones) expect((await phone.get('/api/auth/v1/sessions')).status).to.be.oneOf([401, 403]);
    });

    const ENDINGS = {
      password: (user) => {
        user.password += '!';
        return guide.admin('PUT', user, '/reset-password', { type: 'password', value: user.password });
      },
      everywhere: (user) => guide.admin('POST', user, '/logout'),
    };
    for (const [row, name] of [
      ['password', 'a new password'],
      ['everywhere', 'the end of all sessions'],
    ]) {
      it(`ends what came before ${name}, and keeps a TV that signed in since`, async () => {
        const boxes = await signIn(row);
        const phones = await each(row, (user) => guide.phoneOf(user));
        const unmoved = await each(row, async (user) =>
          guide.box(await keycloak.passwordGrant('tv', 'tv', user, 'offline_access')),
        );
        await nextSecond();
        await each(row, ENDINGS[row]);
        await nextSecond();
        const since = await signIn(row, 'app token');
        await signedOut(boxes);
        for (const phone of phones)
          expect(await outcome(phone.get('/api/auth/v1/sessions'))).to.equal('401 invalid_token');
        expect(await refreshes(unmoved)).to.deep.equal(all(DEAD));
        await stillSignedIn(row, since);
      });
    }

    it('takes up roles and claims, a group’s too, and signs nobody out', async () => {
      const boxes = await signIn('roles');
      const [[fans], hd] = [await keycloak.admin('GET', '/tv/groups'), await keycloak.admin('GET', '/tv/roles/HD')];
      await each('roles', async (user) =>
        guide.admin('PUT', user, '', { ...(await guide.admin('GET', user)), lastName: 'Núñez' }),
      );
      await each('roles', (user) => guide.admin('DELETE', user, '/role-mappings/realm', [hd]));
      await withRoles(boxes, (roles) => roles.join() === 'offline_access');
      for (const { tokens } of boxes)
        expect((await ok(guide.api.as(tokens).get('/oauth/userinfo'))).family_name).to.equal('Núñez');
      await keycloak.admin('POST', `/tv/groups/${fans.id}/role-mappings/realm`, [hd]);
      await withRoles(boxes, (roles) => roles.includes('HD'));
    });

    it('ends nothing for one logout, or for sessions that expire', async () => {
      const boxes = await signIn('logout');
      const logins = await each('logout', (user) => keycloak.passwordGrant('tv', 'phone', user));
      const ask = (path, { refresh_token }) =>
        outcome(atFront(path, { client_id: 'phone', grant_type: 'refresh_token', refresh_token }));
      for (const login of logins) expect(await ask('logout', login)).to.equal('204');
      await keycloak.admin('PUT', '/tv', { ssoSessionMaxLifespan: 1 });
      const brief = await keycloak.passwordGrant('tv', 'phone', people.logout[0]);
      await sleep(2100);
      expect(await ask('token', brief)).to.equal(DEAD);
      await keycloak.admin('PUT', '/tv', { ssoSessionMaxLifespan: 36_000 });
      await stillSignedIn('logout', boxes);
    });

    it('ends nothing for a lock-out, for now or for good, but does for a disabling during one', async () => {
      const boxes = await signIn('locked');
      const lockOut = (user) =>
        eventually('the lock-out', async () => {
          await atFront('token', {
            grant_type: 'password',
            client_id: 'phone',
            username: user.username,
            password: 'a guess',
          });
          await sleep(1100);
          return (await keycloak.admin('GET', `/tv/attack-detection/brute-force/users/${user.id}`)).disabled;
        });
      await each('locked', lockOut);
      await stillSignedIn('locked', boxes);

      const barred = await guide.ways['app token'](ana);
      await lockOut(ana);
      await guide.admin('PUT', ana, '', { enabled: false });
      await eventually('the sign-out', async () => !(await guide.introspect(barred)).active);

      await keycloak.admin('DELETE', '/tv/attack-detection/brute-force/users');
      await keycloak.admin('PUT', '/tv', { permanentLockout: true });
      await keycloak.admin('POST', '/tv/roles', { name: 'KIDS' });
      await each('locked', lockOut);
      expect(await each('locked', async (user) => (await guide.admin('GET', user)).enabled)).to.deep.equal(all(false));
      await stillSignedIn('locked', boxes, 'KIDS');
    });

    it('counts a change from before following was switched on, with no event logs', async () => {
      await guide.serve((values) => delete values.providers[0].follow);
      const boxes = await signIn('earlier');
      await each('earlier', ENDINGS.password);
      await guide.serve((values) => Object.assign(values.providers[0].follow, { events: false }));
      await refreshes(boxes);
      await signedOut(boxes);
    });

    describe('while Keycloak is in trouble', () => {
      let boxes;
      const often = (values) => Object.assign(values.providers[0].follow, { every: 1, events: false });
      before(async () => {
        boxes = await signIn('outage');
        await withRoles(boxes, () => true);
      });
      /** Refreshes until every account's check has failed, and gives the log. */
      async function rideOut() {
        await nextSecond();
        await eventually('the failed checks', async () => {
          expect(await refreshes(boxes)).to.deep.equal(all('200'));
          const failed = await metric(guide.server, 'sofakey_follow_checks_total{provider="main",outcome="failed"}');
          return failed >= boxes.length || sleep(300);
        });
        expect(await refreshes(boxes)).to.deep.equal(all('200'));
        return guide.server.out;
      }

      it('signs nobody out when it refuses sofakey’s secret', async () => {
        await guide.serve((values) => {
          often(values);
          values.providers[0].client_secret = 'mistyped';
        });
        expect(await rideOut()).to.include('answered HTTP 401');
      });

      it('signs nobody out when the config names another realm, which knows none of them', async () => {
        await guide.serve((values) => {
          values.providers[0].issuer = `${guide.front}/realms/staff`;
          often(values).url = keycloak.issuer('staff');
        });
        expect(await rideOut()).to.include('nobody that we knew has been found in this realm');
      });

      it('signs nobody out when the realm is renamed', async () => {
        await guide.serve(often);
        await withRoles(boxes, () => true);
        await keycloak.admin('PUT', '/tv', { realm: 'television' });
        expect(await rideOut()).to.match(/answered HTTP 40[14]/);
      });

      it('signs nobody out when it is down', async () => {
        await keycloak.stop();
        await guide.serve(often);
        expect(await rideOut()).to.include('ECONNREFUSED');
      });
    });
  });
});
