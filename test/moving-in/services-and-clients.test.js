import { randomUUID } from 'node:crypto';
import { expect } from 'chai';
import { decodeJwt, decodeProtectedHeader, exportJWK, generateKeyPair, SignJWT } from 'jose';
import * as openid from 'openid-client';
import { createVerifier } from '../../dist/verifier/index.js';
import { basic, bearer, ok, outcome, V1 } from '../support/api.js';
import { authClient } from '../support/grpc.js';
import { box, CHILD } from '../support/settings.js';
import { eachStore } from '../support/stores.js';
import { tally, times } from '../support/system.js';
import { useWorld } from '../support/world.js';

const SHARED = 'a shared secret of over 32 characters';
const { privateKey, publicKey } = await generateKeyPair('ES256');
const keycloak = {
  typ: 'JWT',
  algorithm: 'RS256',
  audience: 'keycloak',
  claims: { typ: { value: 'Bearer' }, azp: 'client_id', 'realm_access.roles': 'flags', locale: 'locale' },
};
const clients = [
  box('amino', {
    tokens: {
      typ: 'JWT',
      issuer: 'AminoMove',
      algorithm: 'HS256',
      shared_secret: SHARED,
      id_algorithm: 'ES256',
      claims: { sub: 'username' },
    },
  }),
  box('keycloak', { tokens: keycloak }),
  box('keyed', { jwks: { keys: [await exportJWK(publicKey)] }, permissions: ['introspect', 'act_for_users'] }),
];

eachStore('Services and clients that carry over', (kind) => {
  const world = useWorld(kind, { clients });
  let user;
  let api;
  let phone;
  beforeEach(async () => {
    ({ user, api, phone } = await world.home());
  });
  const signIn = async (client_id, choice) => ok(api.oauthPoll(await api.approved(phone, { client_id }, choice)));

  it('get the platform’s shape of access token, and the account’s id by introspection', async () => {
    const { access_token, id_token, refresh_token } = await signIn('amino', { user_profile_id: CHILD });
    const claims = await createVerifier({ issuer: 'AminoMove', typ: 'JWT', sharedSecret: SHARED }).verify(access_token);
    expect(claims).to.deep.include({
      sub: user.username,
      user_id: user.id,
      user_flags: ['TEST_FLAG1'],
      is_child_profile: true,
    });
    expect([decodeProtectedHeader(access_token), decodeProtectedHeader(id_token).alg]).to.deep.equal([
      { alg: 'HS256', typ: 'JWT' },
      'ES256',
    ]);
    const ids = [
      (await ok(world.backend.oauth('introspect', { token: access_token }))).sub,
      (await authClient(world.main.ports.grpc).IntrospectToken({ token: access_token })).user_id,
      (await ok(api.as({ access_token }).get('/oauth/userinfo'))).sub,
      decodeJwt(id_token).sub,
    ];
    expect(ids).to.deep.equal(Array(4).fill(user.id));
    await ok(api.oauth('revoke', { client_id: 'amino', token: access_token }));
    expect(await outcome(api.refresh({ refresh_token }))).to.equal('400 invalid_grant');
  });

  it('get Keycloak’s shape, in which still no token passes as another', async () => {
    const tokens = await signIn('keycloak');
    const verifier = createVerifier({ issuer: world.issuer, typ: 'JWT', audience: 'keycloak' });
    expect(await verifier.verify(tokens.access_token))
      .to.deep.include({ typ: 'Bearer', azp: 'keycloak', realm_access: { roles: ['TEST_FLAG1'] } })
      .and.not.have.property('locale');
    for (const token of [tokens.id_token, tokens.refresh_token]) {
      expect(await verifier.verify(token).catch((error) => error.code)).to.equal('invalid_token');
      expect(await outcome(api.with(bearer(token)).get('/oauth/userinfo'))).to.equal('401 invalid_token');
    }
    expect(await outcome(api.refresh({ refresh_token: tokens.access_token }))).to.equal('400 invalid_grant');
  });

  it('can revoke a token of an earlier shape', async () => {
    const tokens = await ok(api.oauthPoll(await api.approved(phone, { client_id: 'keycloak' })));
    const reshaped = await world.addServer({ clients: [box('keycloak', { tokens: { issuer: 'Another' } })] });
    await ok(reshaped.api.oauth('revoke', { client_id: 'keycloak', token: tokens.id_token }));
    expect(await world.isActive(tokens), 'but not by its ID token').to.equal(true);
    await ok(reshaped.api.oauth('revoke', { client_id: 'keycloak', token: tokens.access_token }));
    expect(await world.isActive(tokens)).to.equal(false);
  });

  it('cannot be given a shape that replaces what sofakey reads', async () => {
    const claims = { exp: 'id', 'type.x': 'id', sub: 'flags' };
    const refusal = await world.addServer({ tokens: { claims } }).catch((error) => error.message);
    expect(refusal).to.include('3 problems').and.include('tokens.claims.exp is a claim that sofakey sets itself');
  });

  it('use the password grant at /oauth/token, if they have it', async () => {
    const form = { grant_type: 'password', username: user.username, password: user.password };
    expect(await ok(api.oauth('token', { ...form, client_id: 'companion' }))).to.include.keys(
      'id_token',
      'refresh_token',
    );
    expect(await outcome(api.oauth('token', { ...form, client_id: 'xyz123' }))).to.equal('400 unauthorized_client');
  });

  describe('with private_key_jwt', () => {
    const assertion = (claims, key = privateKey) =>
      new SignJWT({
        iss: 'keyed',
        sub: 'keyed',
        aud: world.issuer,
        jti: randomUUID(),
        exp: Math.floor(world.time / 1000) + 60,
        ...claims,
      })
        .setProtectedHeader({ alg: 'ES256' })
        .sign(key);
    const start = async (client_assertion, client = api) =>
      outcome(client.oauth('device_authorization', { client_assertion: await client_assertion }));

    it('work through a stock library, and on the platform API', async () => {
      const config = await openid.discovery(
        new URL(world.issuer),
        'keyed',
        undefined,
        openid.PrivateKeyJwt(privateKey),
        { execute: [openid.allowInsecureRequests] },
      );
      const code = await openid.initiateDeviceAuthorization(config, {});
      await ok(api.verify(code, { user_id: user.id, client_assertion: await assertion() }));
      const keyed = async () => api.with({ 'Client-Assertion': await assertion() });
      const { refresh_token } = await ok((await keyed()).poll(code));
      const { access_token } = await openid.refreshTokenGrant(config, refresh_token);
      expect((await openid.tokenIntrospection(config, access_token)).active).to.equal(true);
      expect((await ok((await keyed()).get(`${V1}/sessions?user_id=${user.id}`))).data).to.have.length(2);
      expect(await outcome(api.refresh({ refresh_token }))).to.equal('401 invalid_client');
    });

    it('may name the platform endpoint that they call, or list several of our addresses', async () => {
      for (const aud of [`${world.issuer}${V1}/device`, [world.issuer, `${world.issuer}/oauth/token`]])
        expect(await outcome(api.post('/device', { client_assertion: await assertion({ aud }) }))).to.equal('200');
    });

    it('take each assertion once, on any replica, and only one made for here', async () => {
      const [once, replica] = [await assertion({ aud: `${world.issuer}/oauth/token` }), (await world.addServer()).api];
      expect(tally(await times(8, (index) => start(once, index % 2 ? api : replica)))).to.deep.equal({
        200: 1,
        '401 invalid_client': 7,
      });
      const changes = [
        { aud: 'https://other.example' },
        { aud: [world.issuer, 'https://other.example'] },
        { aud: `${world.issuer}.example${V1}/device` },
        { aud: [] },
        { iss: 'web' },
        { iss: 'xyz123', sub: 'xyz123' },
        { jti: undefined },
        { exp: undefined },
        { exp: 1 },
        { exp: 7e9 },
      ];
      for (const change of changes)
        expect(await start(assertion(change)), JSON.stringify(change)).to.equal('401 invalid_client');
      expect(await start(assertion({}, (await generateKeyPair('ES256')).privateKey))).to.equal('401 invalid_client');
      const misnamed = { client_id: 'xyz123', client_assertion: await assertion() };
      expect(await outcome(api.oauth('device_authorization', misnamed))).to.equal('401 invalid_client');
      expect(await start(undefined, api.with(basic('keyed', '')))).to.equal('401 invalid_client');
    });
  });
});
