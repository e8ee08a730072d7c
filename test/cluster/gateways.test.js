import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { expect } from 'chai';
import { bearer, ok, sid } from '../support/api.js';
import { startRelay } from '../support/relay.js';
import { ADULT } from '../support/settings.js';
import { newStoreUrl } from '../support/stores.js';
import { eventually } from '../support/system.js';
import { World } from '../support/world.js';
import { GATEWAYS, startGateway } from './proxies.js';

const NAMES = ['x-user-id', 'x-profile-id', 'x-session-id', 'x-client-id', 'x-scope', 'x-user-flags'];
const callersOwn = (names, value = 'mine') => Object.fromEntries(names.map((name) => [name, value]));

describe('The shipped gateway configs', () => {
  const world = new World();
  const gateways = {};
  let relay;

  before(async () => {
    const url = new URL(await newStoreUrl('mongodb'));
    relay = await startRelay({ host: url.hostname, port: Number(url.port) });
    url.host = `127.0.0.1:${relay.port}`;
    url.searchParams.set('directConnection', 'true');
    await Object.assign(world, { storeUrl: url.href }).open('mongodb');
    for (const name of GATEWAYS) gateways[name] = await startGateway(name, [world.port]);
  });
  after(async () => {
    await Promise.all(Object.values(gateways).map((gateway) => gateway.stop()));
    await world.close();
    await relay.cut();
  });

  /** Not `fetch`, which joins repeated headers. */
  const send = (name, headers, { method = 'GET', body } = {}) =>
    new Promise((resolve, reject) => {
      request(`${gateways[name].base}/films/a%20b?page=2`, { method, headers, agent: false }, async (reply) => {
        const content = await text(reply);
        resolve({
          status: reply.statusCode,
          headers: reply.headers,
          seen: reply.statusCode === 200 && JSON.parse(content),
        });
      })
        .on('error', reject)
        .end(body);
    });

  for (const name of GATEWAYS) {
    describe(name, () => {
      it('tells the service who calls, and passes a body on', async () => {
        const { user, api, phone } = await world.home({ flags: ['HD', 'a,b'] });
        const tokens = await api.signIn(phone, { scope: 'openid stream' });
        // Twice, as the second check may use the first one's connection.
        for (const body of ['x'.repeat(200_000), 'y']) {
          const { seen } = await send(name, bearer(tokens.access_token), { method: 'POST', body });
          expect(seen.size).to.equal(body.length);
          expect(NAMES.map((header) => seen.headers[header])).to.eql(
            [user.id, ADULT, sid(tokens), 'xyz123', 'openid stream', 'HD,a%2Cb'].map((value) => [value]),
          );
        }
      });

      it("never passes on a caller's own headers, even where the check has no value", async () => {
        const { user, phone } = await world.home({ flags: [] });
        const variants = [
          callersOwn(NAMES),
          callersOwn(
            NAMES.map((header) => header.toUpperCase()),
            ['mine', 'mine too'],
          ),
          callersOwn(NAMES.map((header) => header.replaceAll('-', '_'))),
        ];
        for (const own of variants) {
          const { seen } = await send(name, { ...own, ...bearer(phone.tokens.access_token) });
          expect(JSON.stringify(seen.headers)).to.not.include('mine');
          expect(seen.headers['x-user-id']).to.eql([user.id]);
          expect(seen.headers['x-user-flags'] ?? ['']).to.eql(['']);
        }
      });

      it('answers 401 itself with no token, a wrong one, or that of a box that signed out', async () => {
        const { api, phone } = await world.home();
        const { access_token } = await api.signIn(phone);
        expect((await send(name, bearer(access_token))).status).to.equal(200);
        await ok(api.oauth('revoke', { client_id: 'xyz123', token: access_token }));
        await eventually('the sign-out', async () => (await send(name, bearer(access_token))).status === 401);

        const { requests } = gateways[name].service;
        for (const headers of [callersOwn(NAMES), bearer('junk'), bearer(access_token)]) {
          for (const method of ['GET', 'OPTIONS', 'DELETE']) {
            const reply = await send(name, headers, { method });
            expect(reply.status).to.equal(401);
            expect(reply.headers['www-authenticate']).to.match(/^Bearer /);
          }
        }
        expect(gateways[name].service.requests).to.equal(requests);
      });
    });
  }

  describe('in an outage', () => {
    it('all answer 503 while the store is away, and some 5xx once sofakey is', async () => {
      const headers = bearer((await world.home()).phone.tokens.access_token);
      const statuses = () => Promise.all(GATEWAYS.map(async (name) => `${name} ${(await send(name, headers)).status}`));
      await relay.cut();
      world.advance(1);
      expect(await statuses()).to.eql(['nginx 503', 'Envoy 503', 'Traefik 503', 'Caddy 503']);
      await relay.mend();
      await eventually('all to recover', async () => (await statuses()).every((status) => status.endsWith('200')));
      await world.close();
      expect(await statuses()).to.eql(['nginx 503', 'Envoy 503', 'Traefik 500', 'Caddy 502']);
    });
  });
});
