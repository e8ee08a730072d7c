import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { decodeJwt } from 'jose';
import { parse } from 'yaml';
import { Api, ok, outcome, sid } from '../support/api.js';
import { launchChromium } from '../support/chromium.js';
import { springVerdicts } from '../support/java.js';
import { Keycloak } from '../support/keycloak.js';
import { metric } from '../support/metrics.js';
import { CLI, mustRun, scratchFile, serve } from '../support/processes.js';
import { box, SECRET } from '../support/settings.js';
import { newStoreUrl } from '../support/stores.js';
import { eventually, scratch, tally, times } from '../support/system.js';
import { Visitor } from '../support/visitor.js';
import { filledIn } from './manual.js';
import { OldBox } from './old-box.js';
import { app, deviceClient, person, realm, representation } from './realm.js';

const PUBLIC = { client_id: 'foo' };
const CONFIDENTIAL = { client_id: 'bar', client_secret: 'a secret+with/odd%characters:1' };
const PBKDF2 = ['pbkdf2', 'pbkdf2-sha256', 'pbkdf2-sha512'];
const DEAD = '400 invalid_grant';
const DOWN = '503 temporarily_unavailable';
const env = { SOFAKEY_SECRET: SECRET, GLUU_CLIENT_SECRET: 'the secret of a Gluu box' };

describe('A move off Keycloak, by docs/migrating.md', () => {
  const ana = person('ana', { roles: ['default-roles-tv', 'HD'], groups: ['/fans'] });
  const disabled = person('gone', { enabled: false });
  const guarded = person('otto', { requiredActions: ['CONFIGURE_TOTP'] });
  const veterans = PBKDF2.map((algorithm) => person(algorithm));
  const exported = scratch();
  const boxes = {};
  let keycloak;
  let issuer;
  let config;
  let report;
  let server;

  const cli = (...args) => mustRun(process.execPath, [CLI, ...args, '--config', config], { env });

  /** Keycloak makes each hash itself, at its default cost, under the policy of the day. */
  async function addVeterans() {
    for (const user of veterans) {
      await keycloak.admin('PUT', '/tv', { passwordPolicy: `hashAlgorithm(${user.username})` });
      await keycloak.admin('POST', '/tv/users', representation(user));
      [{ id: user.id }] = await keycloak.admin('GET', `/tv/users?exact=true&username=${user.username}`);
    }
    await keycloak.admin('PUT', '/tv', { passwordPolicy: 'hashAlgorithm(argon2)' });
  }

  async function signBoxesIn() {
    const browser = await launchChromium();
    async function approve(link) {
      const page = await browser.newPage();
      await page.goto(link);
      await page.locator('#username').fill(ana.username);
      await page.locator('#password').fill(ana.password);
      await page.getByRole('button', { name: 'Sign In' }).click();
      await page.getByRole('button', { name: 'Yes' }).click();
      await page.getByText('Device Login Successful').waitFor();
      await page.close();
    }
    try {
      for (const name of ['plain', 'rotated', 'raced', 'misnamed', 'loggedOut', 'late'])
        boxes[name] = await new OldBox(issuer, PUBLIC).signIn('openid', approve);
      boxes.offline = await new OldBox(issuer, PUBLIC).signIn('offline_access', approve);
      boxes.confidential = await new OldBox(issuer, CONFIDENTIAL).signIn('openid', approve);
    } finally {
      await browser.close();
    }
  }

  /** config/migration.yaml with this test's addresses, and two more clients. */
  async function writeConfig(front) {
    const addresses = { 'https://login.example.com': front.origin, 'https://old-login.example.com': keycloak.origin };
    const values = parse(filledIn('config/migration.yaml', addresses));
    values.http.port = Number(front.port);
    values.clients.push(box('bar', { secret: CONFIDENTIAL.client_secret }), {
      client_id: 'phone',
      grants: ['password'],
    });
    Object.assign(values.old_tokens[0], { clients: ['foo', 'bar'], until: '2200-01-01' });
    const ports = { grpc: { port: 0 }, accounts: { port: 0 }, metrics: { ...values.metrics, port: 0 } };
    return scratchFile('sofakey.json', { ...values, ...ports, store: { url: await newStoreUrl('sqlite') } });
  }

  before('run the old platform', async () => {
    const clients = [deviceClient('foo'), deviceClient('bar', CONFIDENTIAL.client_secret), app('phone')];
    const groups = [{ name: 'fans', realmRoles: ['SPORT'] }];
    keycloak = await Keycloak.withRealms(realm('tv', [ana, disabled, guarded], clients, { groups }));
    await keycloak.start();
    issuer = keycloak.issuer('tv');
    await addVeterans();
    await signBoxesIn();
  });

  before('export, import and start', async () => {
    const front = new URL(issuer);
    await keycloak.stop();
    await keycloak.export('--realm', 'tv', '--dir', exported);
    await keycloak.start({ hostname: front.origin });
    config = await writeConfig(front);
    report = await cli('accounts', 'import', exported, '--report', join(scratch(), 'left-out.jsonl'));
    server = await serve(['--config', config], { env });
  });
  after(() => Promise.all([server?.end(), keycloak?.stop()]));

  const login = ({ password }, username) =>
    new Api(issuer).send('POST', '/protocol/openid-connect/token', {
      form: { grant_type: 'password', client_id: 'phone', username, password },
    });
  const moved = (client) => metric(server, `sofakey_old_tokens_moved_total{client="${client}"}`);
  const setRotation = (revokeRefreshToken) => keycloak.admin('PUT', '/tv', { revokeRefreshToken });
  const refreshAtKeycloak = ({ refresh_token }) =>
    outcome(
      keycloak
        .endpoints('tv')
        .send('POST', '/token', { form: { ...PUBLIC, grant_type: 'refresh_token', refresh_token } }),
    );

  it('passes `config check --connect`', async () => {
    expect(await cli('config', 'check', '--connect')).to.match(/ok +old_tokens\[0\]/);
  });

  it('logs everyone in by username and by email, whether argon2 or PBKDF2', async () => {
    const { users } = JSON.parse(readFileSync(join(exported, 'tv-users-0.json'), 'utf8'));
    const algorithmOf = ({ id }) =>
      JSON.parse(users.find((user) => user.id === id).credentials[0].credentialData).algorithm;
    expect([ana, ...veterans].map(algorithmOf)).to.deep.equal(['argon2', ...PBKDF2]);
    for (const user of [ana, ...veterans]) {
      expect(await outcome(login({ password: 'mistyped' }, user.username))).to.equal(DEAD);
      for (const name of [user.email, user.username])
        expect(decodeJwt((await ok(login(user, name))).access_token).sub, name).to.equal(user.id);
    }
  });

  it('keeps out a disabled user, and names one whose password was not enough', async () => {
    for (const user of [disabled, guarded]) expect(await outcome(login(user, user.username))).to.equal(DEAD);
    expect(report).to.match(/6 added.*second factor.*otto/s);
  });

  for (const name of ['plain', 'offline', 'confidential']) {
    it(`keeps the ${name} box signed in, with the claims that services read`, async () => {
      const one = boxes[name];
      const [was, count] = [decodeJwt(one.tokens.access_token), await moved(one.client.client_id)];
      expect([await one.refresh(), await one.refresh()]).to.deep.equal(['200', '200']);
      const now = decodeJwt(one.tokens.access_token);
      expect(now.sub).to.equal(ana.id);
      for (const claim of ['iss', 'sub', 'aud', 'typ', 'azp', 'preferred_username', 'email'])
        expect(now[claim], claim).to.equal(was[claim]);
      expect(now.realm_access.roles).to.have.members(['HD', 'SPORT']);
      expect(was.realm_access.roles).to.include.members(now.realm_access.roles);
      expect(await moved(one.client.client_id)).to.equal(count + 1);
    });
  }

  describe('in a realm that rotates refresh tokens', () => {
    before(() => setRotation(true));
    after(() => setRotation(false));

    it('moves a box in whose first reply was lost, though Keycloak has spent its token', async () => {
      const old = boxes.rotated.tokens;
      expect(await boxes.rotated.refresh(old)).to.equal('200');
      const session = sid(boxes.rotated.tokens);
      expect(await refreshAtKeycloak(old)).to.equal(DEAD);
      expect([await boxes.rotated.refresh(old), await boxes.rotated.refresh()]).to.deep.equal(['200', '200']);
      expect(decodeJwt(boxes.rotated.tokens.access_token)).to.include({ sub: ana.id, sid: session });
    });

    it('makes one session of requests that race', async () => {
      const [old, count] = [boxes.raced.tokens, await moved('foo')];
      expect(tally(await times(6, () => boxes.raced.refresh(old)))).to.deep.equal({ 200: 6 });
      expect(await moved('foo')).to.equal(count + 1);
    });
  });

  it('signs no box out while Keycloak goes by another name than the one in its tokens', async () => {
    const rename = (frontendUrl) => keycloak.admin('PUT', '/tv', { attributes: { frontendUrl } });
    await rename(keycloak.origin);
    const meanwhile = await boxes.misnamed.refresh().finally(() => rename(''));
    expect([meanwhile, await boxes.misnamed.refresh()]).to.deep.equal([DOWN, '200']);
    await eventually('the advice', () => server.out.includes('--hostname'));
  });

  it('refuses an access token, an ID token, and a box that was signed out at Keycloak', async () => {
    const { access_token, id_token } = boxes.loggedOut.tokens;
    for (const refresh_token of [access_token, id_token, 'nonsense'])
      expect(await boxes.loggedOut.refresh({ refresh_token })).to.equal(DEAD);
    await keycloak.admin('DELETE', `/tv/sessions/${sid({ access_token })}`);
    expect(await boxes.loggedOut.refresh()).to.equal(DEAD);
  });

  it('signs a new box in at Keycloak’s paths, with a token that Spring Security’s default decoder accepts', async () => {
    const { tokens } = await new OldBox(issuer, PUBLIC).signIn('openid', async (link) => {
      const consent = await new Visitor(new Api(issuer)).logIn(link, ana);
      await consent.submit({ decision: 'approve' });
    });
    const ours = [tokens.access_token, boxes.plain.tokens.access_token, tokens.refresh_token];
    const verdicts = await springVerdicts(issuer, [...ours, boxes.late.tokens.access_token]);
    expect(verdicts.slice(0, 2)).to.deep.equal(Array(2).fill(`accepted ${ana.id}`));
    expect(verdicts.slice(2).map((verdict) => verdict.split(' ')[0])).to.deep.equal(['refused', 'refused']);
  });

  describe('once Keycloak is off', () => {
    it('serves the boxes that have moved, and the others can still go back', async () => {
      await keycloak.stop();
      expect([await boxes.plain.refresh(), await boxes.late.refresh()]).to.deep.equal(['200', DOWN]);
      await server.end();
      await keycloak.start({ port: new URL(issuer).port });
      expect([await boxes.plain.refresh(), await boxes.late.refresh()]).to.deep.equal([DEAD, '200']);
    });
  });
});
