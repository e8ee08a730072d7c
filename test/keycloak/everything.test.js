import { randomUUID } from 'node:crypto';
import { expect } from 'chai';
import { decodeJwt, SignJWT } from 'jose';
import { jwk, KeyedBox, keyPair, pem } from '../box-keys/boxes.js';
import { confirm } from '../desk/desk.js';
import { Api, ok, outcome, sid, V1 } from '../support/api.js';
import { eventually } from '../support/system.js';
import { Visitor } from '../support/visitor.js';
import { verifies } from '../webhooks/endpoint.js';
import { Browser } from './browsing.js';
import { env, Operator } from './everything-rig.js';
import { OldBox } from './old-box.js';
import { person } from './realm.js';

const DEAD = '400 invalid_grant';

/** A TV of the second brand, which proves its key in every request for tokens. */
class SolTv {
  #key = keyPair();
  #nonce;

  constructor(api) {
    this.api = api;
  }

  async #send(request) {
    const claims = { jti: randomUUID(), htm: 'POST', htu: `${this.api.base}/oauth/token`, nonce: this.#nonce };
    const DPoP = await new SignJWT(claims)
      .setIssuedAt()
      .setProtectedHeader({ alg: 'ES256', typ: 'dpop+jwt', jwk: jwk(this.#key) })
      .sign(this.#key.privateKey);
    const reply = await request(this.api.with({ DPoP }));
    this.#nonce = reply.headers.get('dpop-nonce') ?? this.#nonce;
    if (reply.status === 200) this.tokens = reply.body;
    return reply.outcome;
  }

  async #withNonce(request) {
    const first = await this.#send(request);
    return first === '400 use_dpop_nonce' ? this.#send(request) : first;
  }

  collect(code) {
    return this.#withNonce((api) => api.oauthPoll(code));
  }

  refresh() {
    return this.#withNonce((api) => api.oauthRefresh(this.tokens, { client_id: 'sol-tv' }));
  }
}

describe('One household, with all of config/everything.yaml on two replicas', () => {
  const operator = new Operator();
  const ana = person('ana', { roles: ['subscriber', 'offline_access'] });
  const lead = person('lea', { roles: ['support-lead'] });
  let api;
  let keycloak;
  let keyed;
  let old;
  let sol;
  let roku;

  before(async () => {
    await operator.start([ana], [lead]);
    ({ api, keycloak } = operator);
  });
  after(() => operator.stop());

  const atKeycloaksAddress = (client_id) => new OldBox(`${operator.urls.id}/realms/tv`, { client_id });
  const watch = ({ tokens }) => new Api(operator.urls.gateway).as(tokens).with({ 'X-User-Id': 'admin' }).get('/');
  const stopsWatching = (box) => eventually('the gateway to refuse', async () => (await watch(box)).status === 401);

  async function plugIn() {
    const reply = await keyed.signIn();
    if (reply.status < 300) keyed.tokens = await ok(reply);
    return reply.outcome;
  }

  it('passes `config check --connect`, which names each provider’s own redirect URIs', async () => {
    const { tv, sol, support } = operator.urls;
    const report = await operator.cli('config', 'check', '--connect');
    expect(report.match(/\S+\/callback/g)).to.deep.equal([
      `${tv}/login/main/callback`,
      `${sol}/login/main/callback`,
      `${support}/login/staff/callback`,
    ]);
  });

  it('signs the operator’s box in when it is plugged in, though its owner has never been here', async () => {
    keyed = new KeyedBox({ api, issuer: api.base, time: Date.now() }, { serial: '615500266162' });
    const link = { serial_number: keyed.serial, user_id: ana.id, client_id: 'operator-box' };
    await ok(operator.billing.post('/boxes', { ...link, public_keys: [pem(keyed.key)] }));
    expect(await plugIn()).to.match(/^20/);
    const { body } = await watch(keyed);
    expect(body).to.include({ 'x-user-id': ana.id, 'x-client-id': 'operator-box' });
    expect(body['x-user-flags'].split(',')).to.include('subscriber');
  });

  it('moves in the box that signed in at Keycloak', async () => {
    const { tokens } = await new OldBox(keycloak.issuer('tv'), { client_id: 'tv' }).signIn(
      'openid offline_access',
      async (link) => {
        const browser = new Browser();
        await browser.submit(await browser.logIn(link, ana), { accept: 'Yes' });
      },
    );
    old = Object.assign(atKeycloaksAddress('tv'), { tokens });
    expect((await watch(old)).status).to.equal(401);
    expect([await old.refresh(), await old.refresh()]).to.deep.equal(['200', '200']);
    expect(decodeJwt(old.tokens.access_token)).to.include({ iss: api.base, sub: ana.id, azp: 'tv' });
    expect((await watch(old)).body).to.include({ 'x-user-id': ana.id, 'x-client-id': 'tv' });
  });

  it('has no room for a third TV until the household gets a larger plan at Keycloak', async () => {
    const phone = api.as(await keycloak.passwordGrant('tv', 'phone', ana));
    expect(await outcome(phone.verify(await api.start({ client_id: 'sol-tv' })))).to.equal('409 device_limit');
    const plan = await keycloak.admin('GET', '/tv/roles/plan-4');
    await keycloak.admin('POST', `/tv/users/${ana.id}/role-mappings/realm`, [plan]);
    const allowed = async () => (await operator.crm.get(`${V1}/users/${ana.id}`)).body.meta.boxes_allowed;
    await eventually('the new plan', async () => (await allowed()) === 4);
    expect(await old.refresh()).to.equal('200');
    expect((await watch(old)).body['x-user-flags'].split(',')).to.include('plan-4');
  });

  it('signs a TV in on the second brand’s pages, and binds it to its key', async () => {
    const code = await api.start({ client_id: 'sol-tv', device_name: 'Bedroom' });
    expect(code.verification_uri).to.equal(`${operator.urls.sol}/device`);
    const browser = new Browser();
    const consent = await browser.logIn(code.verification_uri_complete, ana);
    expect(consent.find('title').text).to.include('Sol');
    expect(consent.text).to.include('2 de 4').and.not.include('Example TV');
    await browser.submit(consent, { decision: 'approve' });
    sol = new SolTv(api);
    expect(await sol.collect(code)).to.equal('200');
    expect(await outcome(api.oauthRefresh(sol.tokens, { client_id: 'sol-tv' }))).to.equal('400 invalid_dpop_proof');
    expect(await sol.refresh()).to.equal('200');
  });

  it('checks a Roku’s password at Keycloak', async () => {
    roku = atKeycloaksAddress('roku');
    const form = { ...roku.client, grant_type: 'password', username: ana.username, password: ana.password };
    roku.tokens = await ok(roku.api.send('POST', '/protocol/openid-connect/token', { form }));
    expect((await watch(roku)).body).to.include({ 'x-user-id': ana.id, 'x-client-id': 'roku' });
  });

  it('lets the call centre find the household by a serial number, and sign one TV out', async () => {
    const desk = new Visitor({ base: operator.urls.support });
    const back = await new Visitor({ base: operator.urls.id }).logIn((await desk.visit('/')).location, lead);
    expect((await desk.visit(back.location)).text).to.include('may make changes');
    const household = await desk.visit(`/?q=${keyed.serial}`);
    expect(household.text).to.include('Ana Mäkinen').and.include('4 of 4 in use');
    const link = household.find(`a[href*="${sid(roku.tokens)}"]`).getAttribute('href');
    await confirm(desk, await desk.visit(link));
    await stopsWatching(roku);
    expect([await roku.refresh(), await old.refresh()]).to.deep.equal([DEAD, '200']);
  });

  it('has told the CRM of each of these', async () => {
    const told = () => [...new Map(operator.receiver.taken.map((event) => [event.id, event])).values()];
    await eventually('five events', () => told().length >= 5);
    expect(told().every((event) => verifies(env.WEBHOOK_SECRET, event))).to.equal(true);
    expect(
      told().map(({ data }) => [data.client_id, data.signed_in_by ?? data.reason, data.brand]),
    ).to.have.deep.members([
      ['operator-box', 'box_key', null],
      ['tv', 'old_token', null],
      ['sol-tv', 'device_code', 'sol'],
      ['roku', 'password', null],
      ['roku', 'revoked_by_service', undefined],
    ]);
  });

  it('signs every TV out after a new password at Keycloak, and only the linked box comes back', async () => {
    await keycloak.admin('PUT', `/tv/users/${ana.id}/reset-password`, { type: 'password', value: 'a new password' });
    for (const box of [old, sol, keyed]) await stopsWatching(box);
    expect([await old.refresh(), await sol.refresh()]).to.deep.equal([DEAD, DEAD]);
    expect(await plugIn()).to.match(/^20/);
    expect((await watch(keyed)).status).to.equal(200);
  });

  it('keeps that box out too once the customer is disabled, though a replica has gone', async () => {
    await operator.replicas[0].end('SIGTERM');
    await keycloak.admin('PUT', `/tv/users/${ana.id}`, { enabled: false });
    // Sessions end a moment before the account is disabled, so the gateway's refusal does not show that it is.
    await eventually('the disabling', async () => (await ok(operator.crm.get(`${V1}/users/${ana.id}`))).disabled);
    await stopsWatching(keyed);
    expect(await plugIn()).to.equal(DEAD);
  });

  it('was served by both replicas, which logged no error', () => {
    for (const { out } of operator.replicas)
      expect(out).to.include('"route":"/oauth/token"').and.not.include('"level":"error"');
  });
});
