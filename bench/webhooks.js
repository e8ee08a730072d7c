import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { openStore } from '../dist/store/open.js';
import { launch } from '../test/support/processes.js';
import { eventually, freePort, ROOT } from '../test/support/system.js';
import { endMany } from '../test/webhooks/backlog.js';
import { SECRET } from '../test/webhooks/endpoint.js';
import { polls } from './jobs.js';
import { drive } from './load.js';
import { median, percentile, table, target, whole } from './report.js';
import { startSofakey } from './servers.js';
import { LIVE_CODES, liveCodes } from './throughput.js';

const BACKLOG = 100_000;
const DRAIN_LIMIT_MS = 30 * 60_000;
/** Longer than a sender takes to begin or to end. */
const SWITCH_MS = 1500;

/** The endpoint is a process of its own beside MongoDB and the load, so that it takes no time from the server's core. */
export async function startSink() {
  const port = await freePort();
  const child = launch(process.execPath, [join(ROOT, 'bench/peers/webhook-sink.js'), String(port)]);
  await child.prints(/listening/);
  const url = `http://127.0.0.1:${port}/`;
  return { url, counts: async () => (await fetch(url)).json(), stop: child.end };
}

async function setWebhooks(server, webhooks) {
  writeFileSync(server.file, JSON.stringify({ ...JSON.parse(readFileSync(server.file, 'utf8')), webhooks }));
  process.kill(server.pid, 'SIGHUP');
  await sleep(SWITCH_MS);
}

async function storeBacklog(storeUrl) {
  const store = await openStore(storeUrl, Date.now);
  for (let made = 0; made < BACKLOG; made += 100) await endMany(store, 100);
  await store.close();
}

/** Polls as fast as they are answered, in turn without the webhook and with it. A reload switches it. */
async function pollRounds(server, sink, webhooks, { seconds, rounds }) {
  const poll = polls('oauth', await liveCodes(server, LIVE_CODES));
  const runs = { alone: [], beside: [] };
  // Warms up the code of both.
  await setWebhooks(server, webhooks);
  await sleep(seconds * 2000);
  await drive(server.port, poll, { seconds });
  for (let round = 0; round < rounds; round++) {
    for (const name of round % 2 ? ['beside', 'alone'] : ['alone', 'beside']) {
      await setWebhooks(server, name === 'beside' ? webhooks : []);
      // The sender has sped up in the lull, and needs a moment under load to give way again.
      await drive(server.port, poll, { seconds: 2 });
      const cpuBefore = server.cpuSeconds();
      const before = await sink.counts();
      const result = await drive(server.port, poll, { seconds });
      runs[name].push({
        rate: result.kinds.authorization_pending / result.seconds,
        cpuMs: ((server.cpuSeconds() - cpuBefore) * 1000) / result.latencies.length,
        p99: percentile(result.latencies, 0.99),
        events: ((await sink.counts()).requests - before.requests) / result.seconds,
      });
    }
  }
  return runs;
}

/** A backlog as after a mass sign-out: what it costs the polls, and then the memory that a new process drains it in. */
export async function webhookBacklog(rig) {
  const [storeUrl, sink] = [rig.mongoUrl(), await startSink()];
  const webhooks = [{ id: 'crm', url: sink.url, secret: SECRET }];
  const polled = await startSofakey(storeUrl);
  // The webhook's cursor is stored, and then waits while the backlog builds up.
  await setWebhooks(polled, webhooks);
  await setWebhooks(polled, []);
  await storeBacklog(storeUrl);
  const runs = await pollRounds(polled, sink, webhooks, rig);
  await polled.stop();

  const middle = (name, field) => median(runs[name].map((run) => run[field]));
  const row = (Polls, name) => ({
    Polls,
    'Per second': whole(middle(name, 'rate')),
    'Each round': runs[name].map(({ rate }) => whole(rate)).join('; '),
    'p99 ms': whole(middle(name, 'p99')),
    'CPU ms each': middle(name, 'cpuMs').toFixed(3),
    'Events a second': whole(middle(name, 'events')),
  });
  table(`Polls beside a backlog of ${whole(BACKLOG)} webhook events`, [
    row('Alone', 'alone'),
    row('Beside it', 'beside'),
  ]);
  const loss = 1 - median(runs.beside.map(({ rate }, round) => rate / runs.alone[round].rate));
  const sending = middle('beside', 'events') > 0;
  target('Polls beside a webhook backlog', 'at most 10% slower', `${(loss * 100).toFixed(1)}%`, sending && loss <= 0.1);

  const server = await startSofakey(storeUrl);
  const rows = [];
  const begin = performance.now();
  const { distinct: first } = await sink.counts();
  const note = ({ distinct, requests }) =>
    rows.push({
      Delivered: whole(distinct),
      Repeats: whole(requests - distinct),
      Seconds: whole((performance.now() - begin) / 1000),
      'Peak MB': whole(server.megabytes('VmHWM')),
    });
  note(await sink.counts());
  await setWebhooks(server, webhooks);
  const peaks = [];
  for (const share of [0.25, 0.5, 0.75, 1]) {
    const reached = async () => {
      await sleep(500);
      const counts = await sink.counts();
      return counts.distinct >= first + (BACKLOG - first) * share && counts;
    };
    note(await eventually('the backlog to drain', reached, DRAIN_LIMIT_MS));
    peaks.push(server.megabytes('VmHWM'));
  }
  table('The rest of the backlog, from a new process with no other work', rows);
  const growth = peaks[3] / peaks[1] - 1;
  const measured = `${whole(peaks[3])} MB at the peak, ${whole(growth * 100)}% more than halfway`;
  target('Memory while a webhook backlog drains', 'within 10% of halfway', measured, growth <= 0.1);
  await Promise.all([server.stop(), sink.stop()]);
}
