import { expect } from 'chai';
import { decodeJwt, UnsecuredJWT } from 'jose';
import { createVerifier } from '../../dist/verifier/index.js';
import { bearer, ok, outcome, V1 } from '../support/api.js';
import { FAULTS, startProvider } from '../support/provider.js';
import { box } from '../support/settings.js';
import { eachStore } from '../support/stores.js';
import { eventually, freePort, tally, times } from '../support/system.js';
import { useWorld } from '../support/world.js';

const SHARED = 'the platform’s own key, of 32 characters and more';

eachStore('A provider’s app token', (kind) => {
  let provider;
  let person;
  const world = useWorld(kind, async () => {
    provider = await startProvider('main', await freePort());
    const legacy = {
      id: 'legacy',
      issuer: 'AminoMove',
      shared_secret: SHARED,
      account_prefix: '',
      create_accounts: false,
      app_tokens: { audience: 'tv-api' },
    };
    return {
      providers: [provider.settings, legacy],
      clients: [
        box('bound', { logins: ['main'], grants: ['device_code', 'password'] }),
        box('twin', { tokens: { issuer: 'AminoMove', algorithm: 'HS256', shared_secret: SHARED, audience: 'tv-api' } }),
        box('mail', { tokens: { claims: { sub: 'email' } } }),
      ],
    };
  });
  const app = (token, api = world.api) => api.with(bearer(token));
  const profiles = (token, api) => outcome(app(token, api).get(`${V1}/user_profiles`));
  const legacyToken = (claims) => provider.sign({ iss: 'AminoMove', ...claims }, { alg: 'HS256' }, Buffer.from(SHARED));
  beforeEach(() => {
    person = provider.person();
    provider.fault = undefined;
  });
  after(() => provider.stop());

  it('approves a box, for an account that appears at first sight, and manages it', async () => {
    const phone = app((await provider.appTokens()).access_token);
    expect(tally(await times(5, () => outcome(phone.get(`${V1}/user_profiles`))))).to.deep.equal({ 200: 5 });
    const tv = await world.api.signIn(phone);
    expect(tv).to.deep.include({ user_id: `main:${person.sub}`, user_flags: ['HD'] });
    expect(await outcome(world.api.login({ username: tv.user_id, password: 'x' }))).to.equal('400 invalid_grant');
    await ok(phone.deny(await world.api.start()));
    expect(await phone.sessions()).to.have.length(1);
    await ok(phone.send('DELETE', `${V1}/sessions`));
    expect(await world.isActive(tv)).to.equal(false);
  });

  it('brings claims and flags up to date, but not back, and signs no TV out', async () => {
    const iat = Math.floor(world.time / 1000);
    const earlier = await provider.sign({ iat: iat - 10 });
    const tv = await world.api.signIn(app(earlier));
    for (const token of [await provider.sign({ iat, roles: ['4K'], name: 'Pia K', email: 5 }), earlier])
      await profiles(token);
    const { access_token, id_token } = await ok(world.api.oauthRefresh(tv));
    expect(decodeJwt(access_token).user_flags).to.deep.equal(['4K']);
    expect(decodeJwt(id_token)).to.include({ name: 'Pia K', email: person.email });
  });

  it('does not undo flags that the operator has set since it was issued', async () => {
    const iat = Math.floor(world.time / 1000);
    const token = await provider.sign({ iat });
    const tv = await world.api.signIn(app(token));
    await world.changeUser({ id: tv.user_id }, { flags: [] });
    await profiles(token);
    expect((await ok(world.api.refresh(tv))).user_flags).to.deep.equal([]);
    await profiles(await provider.sign({ iat: iat + 5 }));
    expect((await ok(world.api.refresh(tv))).user_flags).to.deep.equal(['HD']);
  });

  it('gets no box a local account’s email as its sub', async () => {
    const { user, phone } = await world.home();
    const twin = app(await provider.sign({ email: user.claims.email, email_verified: true }));
    const subOf = async (who) => decodeJwt((await world.api.signIn(who, { client_id: 'mail' })).access_token).sub;
    expect([await subOf(phone), await subOf(twin)]).to.deep.equal([user.claims.email, `main:${person.sub}`]);
  });

  it('is refused, with its cause in the log, unless it is this app’s live access token', async () => {
    const [own, other] = [await provider.appTokens(), await provider.appTokens('other-app')];
    const publicKey = Buffer.from(provider.publicKey.export({ type: 'spki', format: 'pem' }));
    const refused = [
      [other.access_token, 'client_id is not phone'],
      [own.id_token, 'aud is not tv-api'],
      [own.refresh_token, 'not a JWT'],
      [await provider.sign({ typ: 'ID' }), 'not an access token'],
      [await provider.sign({}, { typ: 'logout+jwt' }), 'not an access token'],
      [await provider.sign({ events: {} }), 'not an access token'],
      [await provider.sign({ token_use: 'id' }), 'not an access token'],
      [await legacyToken({ type: 'refresh' }), 'not an access token'],
      [await provider.sign({ iss: `${provider.issuer}/` }), 'has the issuer'],
      [new UnsecuredJWT(decodeJwt(own.access_token)).encode(), 'alg (Algorithm)'],
      [await provider.sign({}, { alg: 'HS256' }, publicKey), 'alg (Algorithm)'],
      [await provider.sign({ iss: 'AminoMove' }), 'alg (Algorithm)'],
      [await provider.sign({}, { kid: 'made-up', jku: provider.issuer }), 'no applicable key'],
      [`${own.access_token.slice(0, -6)}AAAAAA`, 'signature'],
      [await provider.sign({ exp: undefined }), 'exp claim'],
      [await provider.sign({ exp: Math.floor(world.time / 1000) }), 'expired'],
    ];
    for (const [token, cause] of refused) {
      expect(await profiles(token), cause).to.equal('401 invalid_token');
      expect(world.logs.at(-1).cause).to.include(cause).and.not.include(token);
    }
  });

  it('is never a dead token of ours, though the two share an issuer and a key', async () => {
    const { access_token } = await world.api.signIn((await world.home()).phone, { client_id: 'twin' });
    await ok(world.api.oauth('revoke', { client_id: 'twin', token: access_token }));
    expect(await profiles(access_token)).to.equal('401 invalid_token');
  });

  it('cannot freeze the flags by a date in the future', async () => {
    const iat = Math.floor(world.time / 1000);
    await profiles(await provider.sign({ iat: iat + 86_400, roles: ['4K'] }));
    const tv = await world.api.signIn(app(await provider.sign({ iat: iat + 60, roles: [] })));
    expect(tv.user_flags).to.deep.equal([]);
  });

  it('is never an access token here', async () => {
    const { access_token } = await provider.appTokens();
    expect(await outcome(app(access_token).get('/oauth/userinfo'))).to.equal('401 invalid_token');
    expect(await world.isActive({ access_token })).to.equal(false);
    const verifying = createVerifier({ issuer: world.issuer, audience: 'tv-api' }).verify(access_token);
    expect(await verifying.catch((error) => error.code)).to.equal('invalid_token');
  });

  it('is never linked to a local account by email, name or a look-alike subject', async () => {
    const { user } = await world.home();
    const { user_id } = await world.api.signIn(
      app(await provider.sign({ email: user.username, preferred_username: user.username })),
    );
    expect(user_id).to.equal(`main:${person.sub}`);
    const twin = await world.api.signIn(app(await provider.sign({ sub: person.sub.toUpperCase() })));
    expect(twin.user_id).to.equal(`main:${person.sub.toUpperCase()}`);
    for (const token of [await legacyToken({ sub: user_id }), await provider.sign({ sub: `${person.sub} ` })])
      expect(await profiles(token)).to.equal('403 forbidden');
    await ok(world.api.login(user));
  });

  it('is 403 for a disabled account, or an unknown one that may not be made', async () => {
    const user = await world.addUser();
    const token = await legacyToken({ sub: user.id });
    expect([await profiles(token), await profiles(await legacyToken())]).to.deep.equal(['200', '403 forbidden']);
    await world.changeUser(user, { disabled: true });
    for (const refused of [token, await provider.sign({ sub: 's'.repeat(200) })])
      expect(await profiles(refused)).to.equal('403 forbidden');
    const unknown = { accountId: 'unknown', claims: {}, issuedAt: 0 };
    expect(await world.main.context.accounts.builtIn.provision(unknown, false)).to.equal(undefined);
  });

  it('alone may approve a client that is bound to its provider, though a backend may too', async () => {
    const { user, phone } = await world.home();
    const code = await world.api.start({ client_id: 'bound' });
    for (const other of [phone, app(await legacyToken({ sub: user.id }))])
      expect(await outcome(other.verify(code))).to.equal('403 forbidden');
    expect(await outcome(world.api.login(user, { client_id: 'bound' }))).to.equal('403 forbidden');
    await ok(world.backend.verify(code, { user_id: user.id }));
    await world.api.signIn(app(await provider.sign()), { client_id: 'bound' });
  });

  for (const [name, fault] of Object.entries(FAULTS)) {
    it(`is 503 while a provider whose keys are not known is ${name}, and boxes notice nothing`, async () => {
      const token = await provider.sign();
      const tv = await world.api.signIn(app(token));
      provider.fault = fault;
      const { api } = await world.addServer();
      const answers = [profiles(token, api), profiles(token), outcome(api.refresh(tv)), outcome(api.get('/readyz'))];
      expect(await Promise.all(answers)).to.deep.equal(['503 temporarily_unavailable', '200', '201', '200']);
      provider.fault = undefined;
      await eventually('the provider’s return', async () => (await profiles(token, api)) === '200');
    });
  }
});
