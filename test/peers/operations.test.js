import { readFileSync } from 'node:fs';
import { request } from 'node:https';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect } from 'chai';
import { DEVICE_GRANT, formOf, ok } from '../support/api.js';
import { certificate } from '../support/certificates.js';
import { metric, scrape } from '../support/metrics.js';
import { launchNginx } from '../support/nginx.js';
import { mustRun } from '../support/processes.js';
import { eventually, freePort, ROOT, scratch } from '../support/system.js';
import { useWorld } from '../support/world.js';

const shipped = (name) => readFileSync(join(ROOT, 'config', name), 'utf8');

describe('The shipped nginx config, in nginx', () => {
  const world = useWorld('sqlite', { metrics: { port: 0 } });
  const accessLog = join(scratch(), 'access.log');
  let nginx;
  let port;
  let tls;
  /** From another loopback address than the proxy's own, which is trusted. */
  const send = (path, form, headers, signal) =>
    new Promise((resolve, reject) => {
      const options = {
        host: '127.0.0.1',
        localAddress: '127.0.0.2',
        port,
        path,
        method: form ? 'POST' : 'GET',
        ca: readFileSync(tls.cert),
        agent: false,
        signal,
      };
      request(
        { ...options, headers: { 'Content-Type': 'application/x-www-form-urlencoded', ...headers } },
        async (response) =>
          resolve({ status: response.statusCode, headers: response.headers, body: await text(response) }),
      )
        .on('error', reject)
        .end(form && formOf(form).toString());
    });
  const start = async (headers) =>
    JSON.parse((await send('/oauth/device_authorization', { client_id: 'xyz123' }, headers)).body);
  const hold = ({ device_code }, signal) =>
    send('/oauth/token', { grant_type: DEVICE_GRANT, client_id: 'xyz123', device_code }, { Prefer: 'wait=30' }, signal);
  const holding = (count) =>
    eventually(`${count} held polls`, async () => (await metric(world.main, 'sofakey_held_polls')) === count);

  before(async () => {
    [port, tls] = [await freePort(), await certificate('proxy')];
    const site = shipped('nginx.conf')
      .replace('127.0.0.1:8080', `127.0.0.1:${world.port}`)
      .replace('listen 443', `listen 127.0.0.1:${port}`)
      .replace(/\/etc\/sofakey\/tls\/(cert|key)\.pem/g, (_path, name) => tls[name])
      .replace('/var/log/nginx/sofakey.log', accessLog);
    nginx = launchNginx(site);
    await eventually('nginx', () =>
      nginx.exitCode === null ? send('/readyz').catch(() => false) : expect.fail(nginx.err),
    );
  });
  after(() => nginx.end());

  it('carries a poll that is held for its whole time, and one that an approval ends', async () => {
    const { phone } = await world.home();
    const [waiting, approved] = [await start(), await start()];
    const polls = [hold(waiting), hold(approved)];
    await holding(2);
    await ok(phone.verify(approved));
    const replies = await Promise.all(polls);
    expect(replies.map(({ status, headers }) => [status, headers['preference-applied']])).to.deep.equal([
      [400, 'wait=30'],
      [200, 'wait=30'],
    ]);
  });

  it('lets go of a poll whose box has hung up', async () => {
    const leaving = new AbortController();
    const poll = hold(await start(), leaving.signal).catch((error) => error.name);
    await holding(1);
    leaving.abort();
    expect(await poll).to.equal('AbortError');
    await eventually(
      'the hold to end early',
      async () => (await metric(world.main, 'sofakey_held_polls')) === 0,
      20_000,
    );
  });

  it('passes on the box’s real address and a request id, and logs no code', async () => {
    const { phone } = await world.home();
    const code = await start({ 'X-Forwarded-For': '203.0.113.9' });
    const near = async (address) => (await ok(phone.from(address).lookup(code))).same_network;
    expect([await near('127.0.0.2'), await near('203.0.113.9')]).to.deep.equal([true, false]);
    await send(`/device?user_code=${code.user_code}`);
    const { request_id } = world.logs.at(-1);
    await eventually('the access log', () => readFileSync(accessLog, 'utf8').includes(request_id));
    expect(readFileSync(accessLog, 'utf8')).to.not.include(code.user_code);
  });
});

describe('The shipped alert rules', () => {
  const world = useWorld('sqlite', { metrics: { port: 0 } });

  it('pass promtool’s check and tests', async () => {
    expect(await mustRun('promtool', ['check', 'rules', join(ROOT, 'config/alerts.yaml')])).to.include(
      'SUCCESS: 7 rules',
    );
    expect(await mustRun('promtool', ['test', 'rules', join(ROOT, 'test/peers/alerts.test.yaml')])).to.include(
      'SUCCESS',
    );
  });

  it('name only metrics that a server has', async () => {
    const served = await scrape(world.main);
    const names = shipped('alerts.yaml')
      .match(/sofakey_\w+/g)
      .map((name) => name.replace(/_count$/, ''));
    expect(names.filter((name) => !served.includes(`# TYPE ${name} `))).to.deep.equal([]);
  });
});
