import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { startGateway } from '../cluster/proxies.js';
import { Api, bearer, ok } from '../support/api.js';
import { metric } from '../support/metrics.js';
import { importUsers, scratchFile, serve } from '../support/processes.js';
import { household, settings } from '../support/settings.js';
import { newStoreUrl } from '../support/stores.js';
import { eventually, freePort, tally, times } from '../support/system.js';

const HOUSEHOLDS = 6;
const MAX_ROUNDS = 3000;
/** What the shipped Envoy config asks for. */
const DRAIN = 5;
const CHECKS = 'sofakey_http_request_duration_seconds_count{route="/gateway/check",status="200"}';

describe('A rolling restart under load, behind Envoy', () => {
  const servers = [];
  /** Every request's step and outcome. Neither the callers nor Envoy send any a second time. */
  const outcomes = [];
  let running = true;
  let gateway;

  after(async () => {
    running = false;
    await Promise.all([gateway?.stop(), ...servers.map((server) => server.end())]);
  });

  async function note(step, request) {
    const reply = await request.catch((error) => ({ outcome: `failed: ${error.message}` }));
    outcomes.push(`${step} ${reply.outcome}`);
    return reply.body?.data?.attributes;
  }

  async function signInBoxes(api, phone) {
    const service = Object.assign(new Api(gateway.base), { unchecked: true });
    for (let round = 0; running && round < MAX_ROUNDS; round++) {
      const code = { client_id: 'xyz123', ...(await note('start', api.post('/device', { client_id: 'xyz123' }))) };
      await note('approve', phone.verify(code));
      const first = await note('redeem', api.poll(code));
      const tokens = first && (await note('refresh', api.refresh(first)));
      await times(4, () => note('call', service.with(bearer(tokens?.access_token)).get('/')));
    }
  }

  /** Polls that are held for longer than the drain, so that a stop has to answer them. */
  async function holdPolls(api) {
    for (let round = 0; running && round < MAX_ROUNDS; round++) {
      const code = { client_id: 'xyz123', ...(await note('start', api.post('/device', { client_id: 'xyz123' }))) };
      await note('hold', api.with({ Prefer: `wait=${DRAIN * 2}` }).poll(code));
    }
  }

  it('fails no request', async () => {
    const [store, login, ports] = [
      await newStoreUrl('mongodb'),
      await freePort(),
      [await freePort(), await freePort()],
    ];
    const configs = ports.map((port) =>
      scratchFile(
        'sofakey.json',
        settings(store, login, { http: { port, drain: DRAIN }, metrics: { port: 0 }, limits: { window: 0 } }),
      ),
    );
    const users = Array.from({ length: HOUSEHOLDS }, () => household());
    await importUsers(configs[0], users);
    for (const config of configs) servers.push(await serve(['--config', config]));
    gateway = await startGateway('Envoy', ports, login);
    const api = new Api(`http://127.0.0.1:${login}`);
    const phones = [];
    for (const user of users) phones.push(api.as(await ok(api.login(user))));

    const load = Promise.all([...phones.map((phone) => signInBoxes(api, phone)), times(10, () => holdPolls(api))]);
    const inUse = (server) => eventually('traffic to arrive', async () => (await metric(server, CHECKS)) > 50);
    for (const [index, config] of configs.entries()) {
      await Promise.all(servers.map(inUse));
      expect(await servers[index].end('SIGTERM')).to.equal(0);
      servers[index] = await serve(['--config', config]);
    }
    await Promise.all(servers.map(inUse));
    await sleep(1000);
    running = false;
    await load;

    const counts = tally(outcomes);
    console.log(`      ${JSON.stringify(counts)}`);
    expect(counts).to.have.all.keys(
      'start 200',
      'approve 200',
      'redeem 201',
      'refresh 201',
      'call 200',
      'hold 202 authorization_pending',
    );
  });
});
