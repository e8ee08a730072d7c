// One process with every feature on, under a light fixed load. SOAK_MINUTES sets for how long.
import { createSecretKey, randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import jwt from 'jsonwebtoken';
import { hashSecret } from '../dist/accounts/passwords.js';
import { FakeKeycloak } from '../test/follow/fake-keycloak.js';
import { Api } from '../test/support/api.js';
import { importUsers, scratchFile } from '../test/support/processes.js';
import { household } from '../test/support/settings.js';
import { eventually, freePort } from '../test/support/system.js';
import { drive, get, kindOf } from './load.js';
import { describeKinds, median, table, target, whole } from './report.js';
import { PASSWORD, startSofakey } from './servers.js';
import { everyFeature, SHARED_SECRET, stories } from './soak-stories.js';
import { startSink } from './webhooks.js';

const MINUTES = Number(process.env.SOAK_MINUTES ?? 30);
const SAMPLES = 30;
const MORE_THAN_THE_CACHE = 40_000;

async function importPeople({ file }) {
  const password_hash = await hashSecret(PASSWORD);
  const rows = Array.from({ length: 200 }, (_, index) =>
    household({ flags: [index === 0 ? 'support-lead' : 'HD'], password: undefined, password_hash }),
  );
  await importUsers(file, rows);
  const [staff, ...households] = rows.map((row) => ({ ...row, password: PASSWORD }));
  return { staff, households };
}

/** The gateway's cache has a fixed size, which this load would take hours to reach. Its filling would look like a leak. */
async function fillGatewayCache({ port }) {
  const key = createSecretKey(Buffer.from(SHARED_SECRET));
  const common = { iss: `http://127.0.0.1:${port}`, type: 'access', client_id: 'shared-key-tv', scope: 'stream' };
  async function check(send) {
    const ids = { sub: randomUUID(), sid: randomUUID(), jti: randomUUID(), profile_id: randomUUID() };
    const token = jwt.sign({ ...common, ...ids }, key, { expiresIn: 120, header: { typ: 'at+jwt' } });
    return kindOf(await send(get('/gateway/check', `Authorization: Bearer ${token}\r\n`)));
  }
  const { kinds } = await drive(port, check, { count: MORE_THAN_THE_CACHE, connections: 8 });
  if (kinds.ok !== MORE_THAN_THE_CACHE) throw new Error(`the gateway check answered ${describeKinds(kinds)}`);
}

/** Starts the story at a fixed rate, however long each takes. */
function repeat([Story, [seconds, story]]) {
  const [kinds, running] = [{}, new Set()];
  const timer = setInterval(async () => {
    const run = story().then(
      () => 'ok',
      (error) => /temporarily_unavailable/.exec(error.message)?.[0] ?? error.message.replace(/\s+/g, ' ').slice(0, 100),
    );
    running.add(run);
    const kind = await run;
    running.delete(run);
    if (kind !== 'ok' && !kinds[kind]) console.error(`${Story}: ${kind}`);
    kinds[kind] = (kinds[kind] ?? 0) + 1;
  }, seconds * 1000);
  return async function stop() {
    clearInterval(timer);
    await Promise.all(running);
    return { Story, Outcomes: describeKinds(kinds) };
  };
}

async function sample(server, file) {
  const lines = () => readFileSync(file, 'utf8').split('\n').slice(0, -1);
  const before = lines().length;
  process.kill(server.pid, 'SIGUSR2');
  return JSON.parse(await eventually('a sample', () => lines()[before]));
}

export async function soak(rig) {
  const [keycloak, sink, file] = [await FakeKeycloak.start(Date.now), await startSink(), scratchFile('samples', '')];
  const around = { keycloak, sink, consolePort: await freePort(), metricsPort: await freePort() };
  const server = await startSofakey(rig.mongoUrl(), {
    cores: `0-${cpus().length - 1}`,
    nodeArgs: [
      '--expose-gc',
      '--import',
      new URL(`peers/sampler.js?to=${encodeURIComponent(file)}`, import.meta.url).href,
    ],
    more: (port) => everyFeature(around, port),
  });
  const api = Object.assign(new Api(`http://127.0.0.1:${server.port}`), { unchecked: true });
  const people = await importPeople(server);
  await fillGatewayCache(server);

  const stops = Object.entries(stories({ ...around, ...people, api })).map(repeat);
  const [samples, begin] = [[], performance.now()];
  for (let index = 1; index <= SAMPLES; index++) {
    const [cpuBefore, before] = [server.cpuSeconds(), performance.now()];
    await sleep(begin + (index * MINUTES * 60_000) / SAMPLES - before);
    const busy = ((server.cpuSeconds() - cpuBefore) * 1000) / (performance.now() - before);
    samples.push({ minute: (index * MINUTES) / SAMPLES, busy, ...(await sample(server, file)) });
    console.error(JSON.stringify(samples.at(-1)));
  }
  const outcomes = await Promise.all(stops.map((stop) => stop()));
  table(
    `A soak of ${MINUTES} minutes`,
    samples.map(({ minute, heap, sockets, timers, busy }) => ({
      Minute: minute.toFixed(1),
      'Live heap MB': heap.toFixed(1),
      Sockets: sockets,
      Timers: timers,
      'Core busy': `${whole(busy * 100)}%`,
    })),
  );
  table('What it served', outcomes);
  console.log(
    `\nIt sent ${whole((await sink.counts()).distinct)} events, and made ${whole(keycloak.checks())} checks.`,
  );
  for (const [name, room] of Object.entries({ heap: 0.02, sockets: 0.1, timers: 0.1 })) {
    const third = (number) =>
      median(samples.slice(((number - 1) * SAMPLES) / 3, (number * SAMPLES) / 3).map((one) => one[name]));
    const measured = `${third(3).toFixed(1)} against ${third(2).toFixed(1)}`;
    target(
      `Soak, ${name}`,
      `last third within ${room * 100}% of the second`,
      measured,
      third(3) <= third(2) * (1 + room),
    );
  }
  keycloak.stop();
  await Promise.all([server.stop(), sink.stop()]);
}
