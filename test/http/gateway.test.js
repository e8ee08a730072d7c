import { once } from 'node:events';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { expect } from 'chai';
import { decodeJwt, decodeProtectedHeader, SignJWT } from 'jose';
import { EndedSessions } from '../../dist/auth/gateway/ended-sessions.js';
import { removeKey, rotateKeys } from '../../dist/auth/keys/manage.js';
import { toConfig } from '../../dist/config/load.js';
import { bearer, ok, sid } from '../support/api.js';
import { metric, scrape } from '../support/metrics.js';
import { startRelay } from '../support/relay.js';
import { ADULT, box, settings } from '../support/settings.js';
import { eachStore, newStoreUrl } from '../support/stores.js';
import { eventually, ROOT, times } from '../support/system.js';
import { useWorld, useWorlds } from '../support/world.js';

const SHARED = 'a secret that the services share with us';
const legacy = (shared_secret) => box('legacy', { tokens: { algorithm: 'HS256', shared_secret } });

async function check({ api }, token, { path = '', headers, ...options } = {}) {
  const reply = await fetch(`${api.base}/gateway/check${path}`, {
    headers: { ...(token && bearer(token)), ...headers },
    ...options,
  });
  const caller = Object.fromEntries([...reply.headers].filter(([name]) => /^x-(?!request-id)/.test(name)));
  return { status: reply.status, headers: reply.headers, caller, body: await reply.text() };
}
const statusOf = async (server, { access_token }) => (await check(server, access_token)).status;
const becomes = (status, server, tokens) => eventually(status, async () => (await statusOf(server, tokens)) === status);
const signOut = (api, { refresh_token }) => ok(api.oauth('revoke', { client_id: 'xyz123', token: refresh_token }));

describe('The gateway check', () => {
  const world = useWorld('sqlite', {
    clients: [
      legacy(SHARED),
      box('shaped', { tokens: { claims: { sub: 'username' } } }),
      box('linked', { grants: ['device_code', 'refresh_token', 'link_token'] }),
    ],
  });

  it('names the caller in six headers, whatever the method, the path below it and the body', async () => {
    const { user, api, phone } = await world.home({ flags: ['HD', 'SPORT'] });
    const tokens = await api.signIn(phone, { scope: 'openid stream' });
    const requests = [
      {},
      { method: 'HEAD', path: '/' },
      { method: 'DELETE', path: '/api/auth/v1/sessions/' },
      { method: 'PROPFIND', path: '/a%zz//b?c=%' },
      { method: 'POST', path: '?x', body: Buffer.alloc(2 ** 20, 255), headers: { 'Content-Encoding': 'br' } },
    ];
    for (const request of requests) {
      const { status, caller, body, headers } = await check(world, tokens.access_token, request);
      expect([status, body, headers.get('cache-control')], request.method).to.eql([200, '', 'no-store']);
      expect(caller).to.eql({
        'x-user-id': user.id,
        'x-profile-id': ADULT,
        'x-session-id': sid(tokens),
        'x-client-id': 'xyz123',
        'x-scope': 'openid stream',
        'x-user-flags': 'HD,SPORT',
      });
    }
    expect((await check(world, tokens.access_token, { path: 'out' })).status).to.equal(404);
  });

  it("sends an empty header for no value, and the account's id whatever is in sub", async () => {
    const { user, api, phone } = await world.home({ flags: [] });
    const { access_token } = await api.signIn(phone, { client_id: 'shaped' });
    const { caller } = await check(world, access_token, { headers: { 'X-User-Flags': 'ADMIN', 'X-User-Id': 'me' } });
    expect(caller).to.include({ 'x-user-id': user.id, 'x-user-flags': '' });
  });

  it('percent-encodes what a header cannot carry, so that it can be read back', async () => {
    const flags = ['a,b', '100%', 'späß 📺', 'c+d:e'];
    const { phone } = await world.home({ id: 'zoë|42', flags });
    const { caller } = await check(world, phone.tokens.access_token);
    expect(caller['x-user-id']).to.equal('zo%C3%AB|42');
    expect(caller['x-user-flags'].split(',').map(decodeURIComponent)).to.eql(flags);
  });

  it('answers 401 to all but an access token, and to a CORS preflight too', async () => {
    const { api, phone } = await world.home();
    const linked = await api.signIn(phone, { client_id: 'linked' });
    const { id_token } = await ok(api.oauthPoll(await api.approved(phone, { scope: 'openid' })));
    const [header, , signature] = linked.access_token.split('.');
    const altered = [header, phone.tokens.access_token.split('.')[1], signature].join('.');
    for (const token of [linked.refresh_token, linked.link_token, id_token, altered, 'junk']) {
      const { status, caller, headers, body } = await check(world, token);
      expect([status, caller, JSON.parse(body).error]).to.eql([401, {}, 'invalid_token']);
      expect(headers.get('www-authenticate')).to.equal('Bearer realm="sofakey", error="invalid_token"');
    }
    const headers = { Origin: 'https://tv.example', 'Access-Control-Request-Method': 'GET' };
    const preflight = await check(world, undefined, { method: 'OPTIONS', headers });
    expect([preflight.status, preflight.headers.get('www-authenticate')]).to.eql([401, 'Bearer realm="sofakey"']);
  });

  it('refuses claims of the wrong type from a holder of the shared secret', async () => {
    const { api, phone } = await world.home();
    const claims = decodeJwt((await api.signIn(phone, { client_id: 'legacy' })).access_token);
    const statusWith = async (change) => {
      const jwt = new SignJWT({ ...claims, ...change }).setProtectedHeader({ alg: 'HS256', typ: 'at+jwt' });
      return (await check(world, await jwt.sign(Buffer.from(SHARED)))).status;
    };
    expect(await statusWith({ user_flags: undefined })).to.equal(200);
    for (const change of [
      { user_flags: 'ADMIN' },
      { user_flags: [1] },
      { sub: undefined },
      { user_id: {} },
      { scope: null },
    ])
      expect(await statusWith(change), JSON.stringify(change)).to.equal(401);
  });

  it('answers a request whose promised body never comes, and does not use its connection again', async () => {
    const { phone } = await world.home();
    const socket = connect(world.port, '127.0.0.1');
    await once(socket, 'connect');
    const authorization = `Authorization: bearer ${phone.tokens.access_token}`;
    socket.write(`GET /gateway/check/a\\b HTTP/1.1\r\nHost: x\r\nContent-Length: 50\r\n${authorization}\r\n\r\n`);
    expect(await text(socket)).to.match(/^HTTP\/1.1 200 .*Connection: close/s);
  });
});

eachStore('The gateway check, as things change', (kind) => {
  const open = useWorlds(kind);

  it('learns of a sign-out at another replica, and of those from before its first use', async () => {
    const world = await open();
    const { api, phone } = await world.home();
    const [early, late, kept] = await times(3, () => api.signIn(phone));
    await signOut(api, early);
    const replica = await world.addServer();
    expect([await statusOf(replica, early), await statusOf(replica, late)]).to.eql([401, 200]);
    await signOut(api, late);
    await becomes(401, replica, late);
    expect(await statusOf(replica, kept)).to.equal(200);
  });

  it('leaves the store alone until a good token comes, and then reads no session', async () => {
    const world = await open();
    const { api, phone } = await world.home();
    const boxes = await times(5, () => api.signIn(phone));
    const replica = await world.addServer({ metrics: { port: 0 } });
    const sessionReads = async () => [...new Set((await scrape(replica)).match(/(?<=operation="sessions\.)\w+/g))];
    await check(replica, 'junk');
    expect(await sessionReads()).to.eql([]);
    for (const tokens of [...boxes, ...boxes]) expect(await statusOf(replica, tokens)).to.equal(200);
    expect(await sessionReads()).to.have.members(['time', 'listEnded']);
    const series = 'sofakey_http_request_duration_seconds_count{route="/gateway/check",status="200"}';
    expect(await metric(replica, series)).to.equal(10);
  });

  it('asks the store about sessions for which its list has no room', async () => {
    const world = await open();
    const { api, phone } = await world.home();
    const boxes = await times(4, () => api.signIn(phone));
    for (const tokens of boxes.slice(1)) await signOut(api, tokens);
    const ended = new EndedSessions(world.main.context, 1);
    const answers = await times(4, (n) => ended.has(sid(boxes[n]), boxes[n].expires_at_timestamp * 1000));
    ended.close();
    expect(answers).to.eql([false, true, true, true]);
  });
});

describe('A token that the gateway check has seen', () => {
  const open = useWorlds('sqlite');

  it('is refused from the second of its expiry', async () => {
    const world = await open();
    const { tokens } = (await world.home()).phone;
    world.time = tokens.expires_at_timestamp * 1000 - 1;
    expect(await statusOf(world, tokens)).to.equal(200);
    world.time++;
    expect(await statusOf(world, tokens)).to.equal(401);
  });

  it('is refused once its key is withdrawn', async () => {
    const world = await open();
    const { tokens } = (await world.home()).phone;
    expect(await statusOf(world, tokens)).to.equal(200);
    await rotateKeys(world.main.context, 0);
    await removeKey(world.main.context, decodeProtectedHeader(tokens.access_token).kid);
    world.advance(1);
    expect(await statusOf(world, tokens)).to.equal(401);
  });

  it('is refused after a reload that takes away its secret or its client', async () => {
    const world = await open({ clients: [legacy(SHARED), box('gone')] });
    const { api, phone } = await world.home();
    const boxes = await Promise.all(['legacy', 'gone', 'xyz123'].map((client_id) => api.signIn(phone, { client_id })));
    const statuses = () => Promise.all(boxes.map((tokens) => statusOf(world, tokens)));
    expect(await statuses()).to.eql([200, 200, 200]);
    world.main.reload(toConfig(settings(world.storeUrl, world.port, { clients: [legacy(`new ${SHARED}`)] }), ROOT));
    expect(await statuses()).to.eql([401, 401, 200]);
  });

  it("is answered with and without the issuer's path", async () => {
    const world = await open({ issuer: 'https://tv.example/auth.v1' });
    const { tokens } = (await world.home()).phone;
    const at = (path) => statusOf({ api: { base: `http://127.0.0.1:${world.port}${path}` } }, tokens);
    expect([await at('/auth.v1'), await at(''), await at('/auth-v1')]).to.eql([200, 200, 404]);
  });

  it('gets 503 while the feed is behind, and 401 for a sign-out made meanwhile', async () => {
    const url = new URL(await newStoreUrl('mongodb'));
    const world = await open({}, { storeUrl: url.href });
    const relay = await startRelay({ host: url.hostname, port: Number(url.port) });
    url.host = `127.0.0.1:${relay.port}`;
    url.searchParams.set('directConnection', 'true');
    const replica = await world.addServer({ store: { url: url.href } });
    const { api, phone } = await world.home();
    const [ended, kept] = await times(2, () => api.signIn(phone));
    expect(await statusOf(replica, ended)).to.equal(200);

    await relay.cut();
    await signOut(api, ended);
    await becomes(503, replica, kept);
    const { status, headers, caller } = await check(replica, ended.access_token);
    expect([status, headers.get('retry-after'), caller]).to.eql([503, '1', {}]);
    await relay.mend();
    await becomes(200, replica, kept);
    expect(await statusOf(replica, ended)).to.equal(401);
    await world.close();
    await relay.cut();
  });
});

describe('http.drain', () => {
  const open = useWorlds('sqlite');

  it('fails /readyz at a stop while all else is served, and has connections close', async () => {
    const world = await open({ http: { drain: 3 } });
    const { api, phone } = await world.home();
    const stopped = world.close();
    expect((await api.get('/readyz')).status).to.equal(503);
    const alive = await api.get('/healthz');
    expect([alive.status, alive.headers.get('connection')]).to.eql([200, 'close']);
    expect(await statusOf(world, await api.signIn(phone))).to.equal(200);
    await stopped;
    expect(world.logs.filter(({ level }) => level >= 50)).to.eql([]);
    expect(await fetch(api.base).catch((error) => error.cause.code)).to.equal('ECONNREFUSED');
  });
});
