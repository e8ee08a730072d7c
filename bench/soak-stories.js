// What happens to the soaked server. Each story leaves nothing signed in, and throws at an answer that it did not expect.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { decodeJwt, SignJWT } from 'jose';
import { BILLING, jwk, KeyedBox, keyPair, stb } from '../test/box-keys/boxes.js';
import { DESK, usersApi } from '../test/desk/desk.js';
import { ok, V1 } from '../test/support/api.js';
import { LINKS } from '../test/support/brands.js';
import { box } from '../test/support/settings.js';
import { Visitor } from '../test/support/visitor.js';
import { newAddress } from '../test/support/world.js';
import { SECRET as WEBHOOK_SECRET } from '../test/webhooks/endpoint.js';

export const SHARED_SECRET = 'a secret that the platform’s services share';

/** Lifetimes are short, so that whatever is kept for one has been let go several times by the end. */
export const everyFeature = ({ keycloak, sink, consolePort, metricsPort }, port) => ({
  clients: [
    box('sol-tv', { brand: 'sol', scopes: ['openid', 'stream'], require_flags: ['HD'] }),
    box('bound-tv', { dpop: 'required' }),
    box('shared-key-tv', { tokens: { algorithm: 'HS256', shared_secret: SHARED_SECRET } }),
    stb('stb'),
    BILLING,
    ...DESK.clients,
  ],
  brands: [{ id: 'sol', url: `http://127.0.0.1:${port}/sol`, links: LINKS }],
  device: { code_lifetime: 120, max_per_account: 4, max_by_flag: { HD: 6 }, when_full: 'sign_out_oldest' },
  tokens: { access_lifetime: 120 },
  providers: [keycloak.settings({ follow: { max_sign_outs: 0 } })],
  webhooks: [{ id: 'crm', url: sink.url, secret: WEBHOOK_SECRET }],
  console: { ...DESK.console, port: consolePort },
  metrics: { port: metricsPort },
});

function must(actual, wanted) {
  if (actual !== wanted) throw new Error(`${actual}, where ${wanted} was due`);
}

const pick = (list) => list[Math.floor(Math.random() * list.length)];
const check = (api, tokens) => api.as(tokens).get('/gateway/check');

/** Uses a box's tokens as a box and a gateway would, and signs out. */
async function watchTv(api, first, client_id) {
  const tokens = await ok(api.oauthRefresh(first, { client_id }));
  for (let count = 0; count < 5; count++) await ok(check(api, tokens));
  await ok(api.oauth('revoke', { client_id, token: tokens.refresh_token }));
}

/** Each is `[seconds between its starts, the story]`. */
export function stories({ api: base, keycloak, households, staff, consolePort, metricsPort }) {
  const world = {
    api: base,
    issuer: base.base,
    get time() {
      return Date.now();
    },
  };
  const somewhere = () => base.from(newAddress());
  const desk = new Visitor({ base: `http://127.0.0.1:${consolePort}` });

  async function followedHousehold() {
    const [api, person] = [somewhere(), keycloak.person()];
    const code = await api.start();
    const held = api.with({ Prefer: 'wait=30' }).oauthPoll(code);
    await sleep(500);
    await ok(api.as(await keycloak.tokens(person)).verify(code));
    let tokens = await ok(held);
    await ok(check(api, tokens));
    keycloak.update(person, { firstName: 'Renamed' });
    await sleep(15_000);
    tokens = await ok(api.refresh(tokens));
    keycloak.update(person, { enabled: false });
    await sleep(30_000);
    must((await api.refresh(tokens)).outcome, '400 invalid_grant');
    await sleep(2000);
    must((await check(api, tokens)).status, 401);
  }

  async function brandedSignIn() {
    const api = somewhere();
    const code = await ok(api.oauth('device_authorization', { client_id: 'sol-tv', scope: 'openid stream' }));
    const page = await new Visitor(api).logIn(code.verification_uri_complete, pick(households));
    await page.submit({ decision: 'approve' });
    await watchTv(api, await ok(api.oauthPoll({ ...code, client_id: 'sol-tv' })), 'sol-tv');
  }

  async function boundBox() {
    const [api, key] = [somewhere(), keyPair()];
    async function proved(request, nonce) {
      const claims = { jti: randomUUID(), htm: 'POST', htu: `${api.base}${V1}/access_tokens`, nonce };
      const header = { alg: key.alg, typ: 'dpop+jwt', jwk: jwk(key) };
      const DPoP = await new SignJWT(claims).setIssuedAt().setProtectedHeader(header).sign(key.privateKey);
      const reply = await request(api.with({ DPoP }));
      return !nonce && reply.outcome === '400 use_dpop_nonce'
        ? proved(request, reply.headers.get('dpop-nonce'))
        : reply;
    }
    const code = await api.approved(api.as(await keycloak.tokens(keycloak.person())), { client_id: 'bound-tv' });
    const first = await ok(proved((signed) => signed.poll(code)));
    const tokens = await ok(proved((signed) => signed.refresh(first)));
    await ok(usersApi(world).delete({ id: decodeJwt(tokens.access_token).sub }));
  }

  async function keyedBox() {
    const [api, keyed] = [somewhere(), new KeyedBox(world)];
    await ok(keyed.link(pick(households)));
    await watchTv(api, await ok(keyed.signIn({ api })), 'stb');
    await ok(keyed.unlink());
  }

  /** Nobody comes. Half of these boxes are switched off in the middle of a held poll. */
  async function waitingBox() {
    const api = somewhere().with({ Prefer: 'wait=30' });
    const code = await api.start();
    must((await api.oauthPoll(code)).outcome, '400 authorization_pending');
    const last = await api
      .within(Math.random() < 0.5 ? 10_000 : 40_000)
      .oauthPoll(code)
      .catch((error) => ({ outcome: error.name }));
    if (last.outcome !== 'TimeoutError') must(last.outcome, '400 authorization_pending');
  }

  async function supportCall() {
    const { id, username } = pick(households);
    if ((await desk.visit('/')).find('[name=password]')) await desk.logIn('/', staff);
    must((await desk.visit(`/account?id=${id}`)).text.includes(username), true);
    must((await usersApi(world).found(username)).includes(id), true);
  }

  const scrape = async () =>
    must((await (await fetch(`http://127.0.0.1:${metricsPort}/metrics`)).text()).length > 0, true);

  return {
    'a followed household, disabled at its provider': [2, followedHousehold],
    'a branded hosted sign-in, by password': [4, brandedSignIn],
    'a box with DPoP, whose account is erased': [4, boundBox],
    'a box with a factory key': [4, keyedBox],
    'held polls that nobody approves': [0.4, waitingBox],
    'a support call': [5, supportCall],
    'a scrape of the metrics': [15, scrape],
  };
}
