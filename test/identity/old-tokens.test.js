import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { expect } from 'chai';
import { createAccount } from '../../dist/accounts/manage.js';
import { toConfig } from '../../dist/config/load.js';
import { configWarnings } from '../../dist/config/warnings.js';
import { accountTokens } from '../../dist/grpc/account-service/messages.js';
import { checkConnections } from '../../dist/server/connections.js';
import { CHEAP_HASH, importer } from '../accounts/importing.js';
import { bearer, ok, outcome, V1 } from '../support/api.js';
import { accounts, connect } from '../support/grpc.js';
import { metric } from '../support/metrics.js';
import { ODD_KEY, startOddProvider } from '../support/odd-provider.js';
import { oldJwt, sourceToken, startOldServer } from '../support/old-server.js';
import { box, settings } from '../support/settings.js';
import { eachStore } from '../support/stores.js';
import { eventually, ROOT } from '../support/system.js';
import { useWorlds } from '../support/world.js';

const DEAD = '400 invalid_grant';
const DOWN = '503 temporarily_unavailable';
const signed = async (username, claims, key) => ({ refresh_token: await sourceToken({ username }, claims, key) });
const as = (client_id, { refresh_token }) => [{}, { credentials: { client_id, refresh_token } }];

eachStore('Whose an old token is', (kind) => {
  const newWorld = useWorlds(kind);
  let old;
  let odd;
  before(async () => {
    [old, odd] = [await startOldServer(), await startOddProvider('main', Date.now)];
  });
  after(() => [old.stop(), odd.stop()]);

  for (const [how, entry] of [
    ['names the provider', { provider: 'main' }],
    ['has the provider’s prefix', { account: { prefix: 'main:' } }],
  ]) {
    it(`is the account of a login at the provider, with its roles, if the entry ${how}`, async () => {
      const { api } = await newWorld({
        providers: [odd.settings],
        old_tokens: [{ ...old.settings(['xyz123']), ...entry }],
      });
      const carol = { iss: odd.issuer, sub: randomUUID(), roles: ['SPORTS'], email: 'carol@example.com' };
      const tv = await ok(api.refresh(old.issue(carol)));
      expect(tv).to.deep.include({ user_id: `main:${carol.sub}`, user_flags: ['SPORTS'] });
      await ok(api.with(bearer(await odd.sign(carol))).send('DELETE', `${V1}/sessions`));
      expect(await outcome(api.refresh(tv))).to.equal(DEAD);
    });
  }

  it('is not known until its account is imported, and then moves in', async () => {
    const world = await newWorld({ metrics: { port: 0 }, old_tokens: [old.settings(['xyz123'])] });
    const token = old.issue({ sub: 'late' });
    expect([await outcome(world.api.refresh(token)), await outcome(world.api.refresh(token))]).to.deep.equal([
      DOWN,
      DOWN,
    ]);
    expect(await metric(world.main, 'sofakey_old_tokens_refused_total{verdict="unknown"}')).to.equal(2);
    await world.addUser({ id: 'late' });
    expect(await ok(world.api.refresh(token))).to.include({ user_id: 'late' });
  });

  it('is not someone whose username differs in case, under match_case', async () => {
    const world = await newWorld({
      old_tokens: [{ ...oldJwt(['xyz123']), account: { is: 'username', match_case: true } }],
    });
    const ana = await world.addUser({ username: 'ana' });
    expect(await outcome(world.api.refresh(await signed('Ana')))).to.equal(DEAD);
    expect(await ok(world.api.refresh(await signed('ana')))).to.include({ user_id: ana.id });
  });

  it('is not a newcomer who has taken its name, unless a gRPC caller says that it was carried over', async () => {
    const world = await newWorld({ old_tokens: [oldJwt(['xyz123'])] });
    const { context, ports } = world.main;
    const admin = connect(
      accounts.v1.AccountAdminService,
      ports.accounts,
      `Bearer ${accountTokens(context.config)[0]}`,
    );
    await createAccount(context, { username: '0401234567', password_login: false });
    await admin.CreateAccount({ username: 'newcomer', password_login: false });
    await admin.CreateAccount({ username: 'carried', password_login: false, carried_over: true });
    await admin.CreateAccount({ username: 'said-later', password_login: false, id: 'later' });
    await admin.UpdateAccount({ id: 'later', carried_over: true });
    await admin.UpdateAccount({ id: 'later', aliases: { values: ['new-alias'] } });
    admin.raw.close();
    const outcomes = [];
    for (const name of ['0401234567', 'newcomer', 'new-alias', 'carried', 'said-later'])
      outcomes.push(await outcome(world.api.refresh(await signed(name, { iat: Math.floor(world.time / 1000) }))));
    expect(outcomes).to.deep.equal([DEAD, DEAD, DEAD, '201', '201']);
  });

  it('still moves in, and stays in, once an import has given its account a first password', async () => {
    const world = await newWorld({ old_tokens: [oldJwt(['xyz123'])] });
    const { load } = importer(world);
    await load([{ username: 'otto', password_login: false }]);
    const tv = await ok(world.api.refresh(await signed('otto', { jti: 'first' })));
    expect(await load([{ username: 'otto', password_hash: CHEAP_HASH }])).to.include({ updated: 1 });
    await ok(world.api.refresh(tv));
    await ok(world.api.refresh(await signed('otto', { jti: 'second' })));
  });

  it('is found once userinfo_url is added, and by nobody past until', async () => {
    const entry = { ...old.settings(['xyz123']), account: { claim: 'inum' }, until: '2100-01-01' };
    const world = await newWorld({ old_tokens: [entry] });
    const user = await world.addUser();
    const [early, late] = [old.issue({ sub: user.id }), old.issue({ sub: user.id })];
    for (const token of [early, late]) expect(await outcome(world.api.refresh(token))).to.equal(DOWN);
    await world.restart({ old_tokens: [{ ...entry, userinfo_url: `${old.url}/userinfo` }] });
    expect(await ok(world.api.refresh(early))).to.include({ user_id: user.id });
    world.time = Date.parse('2100-01-03');
    expect(await outcome(world.api.refresh(late))).to.equal(DEAD);
  });

  it('is read from a JWT with no exp, with sid and client_id, or for the second client', async () => {
    const world = await newWorld({ old_tokens: [oldJwt(['xyz123', 'other'])] });
    const { username } = await world.addUser();
    for (const claims of [{ exp: undefined }, { sid: 'old', client_id: 'xyz123' }, { azp: 'other' }])
      expect(await outcome(world.api.refresh(await signed(username, claims))), JSON.stringify(claims)).to.equal('201');
  });

  it('is a box’s, if a JWT that names no client would pass for one', async () => {
    const world = await newWorld({ old_tokens: [oldJwt(['xyz123']), oldJwt(['companion'])] });
    const { username } = await world.addUser();
    const removePin = async (claims) => {
      const tokens = await ok(world.api.refresh(...as('companion', await signed(username, claims))));
      return outcome(world.api.as(tokens).send('DELETE', `${V1}/pin`));
    };
    expect([await removePin({}), await removePin({ azp: 'companion' })]).to.deep.equal(['403 forbidden', '204']);
  });

  it('is nobody’s when its signature is wrong, so revoking it harms no real token', async () => {
    const world = await newWorld({ old_tokens: [oldJwt(['xyz123'])] });
    const { username } = await world.addUser();
    const revoke = ({ refresh_token }) => ok(world.api.oauth('revoke', { client_id: 'xyz123', token: refresh_token }));
    await revoke(await signed(username, {}, 'another key'));
    await ok(world.api.refresh(await signed(username)));
    await revoke(await signed(username, { jti: 'revoked' }));
    expect(await outcome(world.api.refresh(await signed(username, { jti: 'revoked' })))).to.equal(DEAD);
  });

  it('is not known while the key set is empty or its key is weak, which the check names', async () => {
    const jwt = { issuer: odd.issuer, jwks_uri: `${odd.issuer}/keys`, audience: 'tv-api' };
    const world = await newWorld({ old_tokens: [{ clients: ['xyz123'], until: '2200-01-01', jwt }] });
    const user = await world.addUser();
    const token = { refresh_token: await odd.sign({ sub: user.id }) };
    odd.keys = [];
    expect(await outcome(world.api.refresh(token))).to.equal(DOWN);
    const weak = generateKeyPairSync('rsa', { modulusLength: 1024 }).publicKey.export({ format: 'jwk' });
    odd.keys = [ODD_KEY, { ...weak, kid: 'weak' }];
    await eventually('the keys', async () => (await outcome(world.api.refresh(token))) === '201');
    const header = Buffer.from('{"alg":"RS256","kid":"weak"}').toString('base64url');
    const underWeakKey = { refresh_token: token.refresh_token.replace(/^[^.]*/, header) };
    expect(await outcome(world.api.refresh(underWeakKey))).to.equal(DOWN);
    const failed = (await checkConnections(world.main.context.config)).filter(({ ok }) => !ok);
    expect(failed.map(({ detail }) => detail).join()).to.include('"weak" is RSA of 1024 bits');
    odd.keys = [ODD_KEY];
  });

  it('is not known to a token_url that names another realm', async () => {
    const entry = { ...old.settings(['xyz123']), token_url: `${old.url}/realms/master/token` };
    const { api } = await newWorld({ old_tokens: [entry] });
    const inRealm = async (realm) => outcome(api.refresh(await signed('x', { iss: `${old.url}/realms/${realm}` })));
    expect([await inRealm('tv'), await inRealm('master')]).to.deep.equal([DOWN, DEAD]);
  });
});

describe('A config with a provider and an old server', () => {
  const issuer = 'https://id.example.com/realms/tv';
  const main = { id: 'main', issuer, client_id: 'sofakey' };
  const entry = { clients: ['tv'], until: '2200-01-01', token_url: `${issuer}/protocol/openid-connect/token` };
  const configWith = (old, provider = main) =>
    toConfig(
      settings('sqlite:x', 8080, { clients: [box('tv')], providers: [provider], old_tokens: [{ ...entry, ...old }] }),
      ROOT,
    );
  const warnings = (old) => [...configWarnings(configWith(old), 0)].join();

  it('is warned when the two are one, and their accounts would be two', () => {
    expect(warnings({})).to.include('Set provider: main');
    expect(warnings({ token_url: undefined, jwt: { issuer, shared_secret: 'k', audience: 'x' } })).to.include(
      'Set provider: main',
    );
    expect([warnings({ provider: 'main' }), warnings({ account: { prefix: 'main:' } })]).to.deep.equal(['', '']);
  });

  it('is refused for an unknown provider, for both keys at once, or for a provider that is sofakey itself', () => {
    expect(() => configWith({ provider: 'mian' })).to.throw('old_tokens[0].provider must be the id of a provider');
    expect(() => configWith({ provider: 'main', account: { is: 'id' } })).to.throw('cannot be given with provider');
    expect(() => configWith({}, { ...main, issuer: 'http://127.0.0.1:8080/' })).to.throw('is sofakey’s own');
  });
});
