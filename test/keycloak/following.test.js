import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { checkConnections } from '../../dist/server/connections.js';
import { CAEP } from '../follow/fake-keycloak.js';
import { Api, ok } from '../support/api.js';
import { Keycloak } from '../support/keycloak.js';
import { metric } from '../support/metrics.js';
import { eventually, freePort } from '../support/system.js';
import { World } from '../support/world.js';
import { startDirectory } from './ldap.js';
import { app, followedRealm, follower, person } from './realm.js';

const SECRET = 'the secret of sofakey at Keycloak';

describe('Following a real Keycloak', () => {
  const [ana, ben, lea, leo] = ['ana', 'ben', 'lea', 'leo'].map((name) => person(name));
  let keycloak;
  let world;
  let port;

  before(async () => {
    port = await freePort();
    keycloak = await Keycloak.withRealms();
    await keycloak.start();
  });
  afterEach(() => world.close());
  after(() => keycloak.stop());

  const client = (roles) => follower(SECRET, `http://127.0.0.1:${port}/login/main/callback`, roles);

  /** sofakey on the real clock, with this realm as its provider. */
  async function start(realm, provider) {
    await keycloak.admin('POST', '', realm);
    const issuer = keycloak.issuer(realm.realm);
    const main = {
      id: 'main',
      issuer,
      client_id: 'sofakey',
      client_secret: SECRET,
      app_tokens: { require: { azp: 'phone' } },
    };
    world = await new World().open(
      'sqlite',
      { metrics: { port: 0 }, providers: [{ ...main, ...provider }] },
      { now: Date.now, port },
    );
  }

  async function tvOf(realm, user) {
    const tokens = await world.api.signIn(world.api.as(await keycloak.passwordGrant(realm, 'phone', user)));
    await sleep(1100);
    return tokens;
  }

  const signedOut = (tv) => eventually('the sign-out', async () => !(await world.isActive(tv)));

  it('is told by `config check --connect` what to switch on there', async () => {
    const own = client([]);
    Object.assign(own.client, { directAccessGrantsEnabled: false });
    const realm = followedRealm('bare', [], [], own, { eventsEnabled: false, adminEventsEnabled: false });
    await start(realm, { follow: { api: 'keycloak' }, password_grant: true, flags_claim: 'groups' });
    const report = async () =>
      (await checkConnections(world.main.context.config)).flatMap((one) => (one.ok ? [] : one.detail)).join('\n');
    const lacking = await report();
    for (const advice of ['role view-users', 'role view-events', 'role view-clients', 'Direct access grants'])
      expect(lacking).to.include(advice);

    const clientOf = async (name) =>
      `/bare/clients/${(await keycloak.admin('GET', `/bare/clients?clientId=${name}`))[0].id}`;
    const [ours, management] = [await clientOf('sofakey'), await clientOf('realm-management')];
    const roles = (await keycloak.admin('GET', `${management}/roles`)).filter(({ name }) =>
      /^view-(users|events|clients)$/.test(name),
    );
    const { id } = await keycloak.admin('GET', `${ours}/service-account-user`);
    await keycloak.admin('POST', `/bare/users/${id}/role-mappings${management.replace('/bare', '')}`, roles);
    await keycloak.admin('PUT', ours, { directAccessGrantsEnabled: true });
    expect(await report())
      .to.include('Admin events settings')
      .and.include('User events settings');
    await keycloak.admin('PUT', '/bare', { eventsEnabled: true, adminEventsEnabled: true });
    expect(await report()).to.equal('');
    await keycloak.admin('PUT', ours, { serviceAccountsEnabled: false });
    expect(await report()).to.include('switch on "Service account roles"');
  });

  it('takes a client’s roles as flags', async () => {
    const roles = { client: { shop: [{ name: 'UHD' }] } };
    const realm = followedRealm(
      'roles',
      [ben],
      [app('phone'), app('shop')],
      client(['view-users', 'view-events', 'view-clients']),
      { roles },
    );
    await start(realm, { follow: { api: 'keycloak' }, flags_claim: 'resource_access.shop.roles' });
    let tv = await tvOf('roles', ben);
    const [shop] = await keycloak.admin('GET', '/roles/clients?clientId=shop');
    const uhd = await keycloak.admin('GET', `/roles/clients/${shop.id}/roles`);
    await keycloak.admin('POST', `/roles/users/${ben.id}/role-mappings/clients/${shop.id}`, uhd);
    await eventually('the flag', async () => {
      tv = await ok(world.api.refresh(tv));
      return tv.user_flags.includes('UHD') || sleep(300);
    });
  });

  it('takes signals from its own transmitter', async () => {
    const endpoint_url = `http://127.0.0.1:${port}/login/main/signals`;
    const own = client([]);
    own.client.attributes = {
      'ssf.enabled': 'true',
      'ssf.defaultSubjects': 'ALL',
      'ssf.validPushUrls': endpoint_url,
      'ssf.streamAudience': 'sofakey',
    };
    const realm = followedRealm('pushing', [ana], [app('phone')], own, {
      attributes: { 'ssf.transmitterEnabled': 'true' },
    });
    await start(realm, { signals: { audience: 'sofakey' } });
    const [{ id }] = await keycloak.admin('GET', '/pushing/clients?clientId=sofakey');
    for (const scope of await keycloak.admin('GET', '/pushing/client-scopes'))
      if (scope.name.startsWith('ssf.'))
        await keycloak.admin('PUT', `/pushing/clients/${id}/optional-client-scopes/${scope.id}`);
    const ask = (path, form) => ok(keycloak.endpoints('pushing').send('POST', path, { form }));
    const manager = await ask('/token', {
      grant_type: 'client_credentials',
      client_id: 'sofakey',
      client_secret: SECRET,
      scope: 'ssf.read ssf.manage',
    });
    const json = {
      delivery: { method: 'urn:ietf:rfc:8935', endpoint_url },
      events_requested: [`${CAEP}session-revoked`, `${CAEP}credential-change`],
    };
    await ok(new Api(keycloak.issuer('pushing')).as(manager).send('POST', '/ssf/transmitter/streams', { json }));

    const first = await tvOf('pushing', ana);
    await ask('/logout', {
      client_id: 'phone',
      refresh_token: (await keycloak.passwordGrant('pushing', 'phone', ana)).refresh_token,
    });
    await eventually('the signal of one logout', () =>
      metric(world.main, 'sofakey_follow_signals_total{provider="main",outcome="unchanged"}'),
    );
    expect(await world.isActive(first)).to.equal(true);
    await keycloak.admin('POST', `/pushing/users/${ana.id}/logout`);
    await signedOut(first);
    await sleep(1100);
    const second = await tvOf('pushing', ana);
    await keycloak.admin('PUT', `/pushing/users/${ana.id}/reset-password`, { type: 'password', value: 'a new one' });
    await signedOut(second);
  });

  describe('whose people are in LDAP', () => {
    let directory;
    before(async () => {
      directory = await startDirectory([lea, leo]);
    });
    after(() => directory.stop());

    for (const imports of [true, false]) {
      it(`signs nobody out while that is down or switched off, with ${imports ? 'copies' : 'no copies'} of them in Keycloak`, async () => {
        const name = `ldap-${imports}`;
        await start(followedRealm(name, [], [app('phone')], client()), { follow: { api: 'keycloak', every: 1 } });
        const component = { ...directory.component({ imports }), id: name };
        const configure = (config) =>
          keycloak.admin('PUT', `/${name}/components/${name}`, {
            ...component,
            config: { ...component.config, ...config },
          });
        await keycloak.admin('POST', `/${name}/components`, component);
        const tvs = [await tvOf(name, lea), await tvOf(name, leo)];
        /** Uses both TVs until two more checks have had this outcome. */
        async function stayThrough(outcome) {
          const count = () => metric(world.main, `sofakey_follow_checks_total{provider="main",outcome="${outcome}"}`);
          const wanted = (await count()) + 2;
          await eventually(`checks that are ${outcome}`, async () => {
            const done = (await count()) >= wanted;
            for (const tv of tvs) expect(await world.isActive(tv)).to.equal(true);
            return done || sleep(300);
          });
        }

        await directory.stop();
        await keycloak.admin('POST', `/${name}/clear-user-cache`);
        await stayThrough('failed');
        await directory.start();
        await stayThrough('unchanged');
        await configure({ enabled: ['false'] });
        await keycloak.admin('POST', `/${name}/clear-user-cache`);
        await stayThrough('failed');
        await configure({ enabled: ['true'] });
        await stayThrough('unchanged');

        const id = encodeURIComponent(tvs[0].user_id.replace('main:', ''));
        if (imports) await keycloak.admin('PUT', `/${name}/users/${id}`, { enabled: false });
        else await configure({ customUserSearchFilter: ['(!(uid=lea))'] });
        await signedOut(tvs[0]);
        expect(await world.isActive(tvs[1])).to.equal(true);
      });
    }
  });
});
