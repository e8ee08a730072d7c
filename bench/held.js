import { setTimeout as sleep } from 'node:timers/promises';
import { startReplicaSet } from '../test/support/mongod.js';
import { times } from '../test/support/system.js';
import { fromAddress, requests } from './jobs.js';
import { kindOf, open } from './load.js';
import { median, percentile, table, target, whole } from './report.js';
import { logInPhones, startSofakey } from './servers.js';
import { liveCodes } from './throughput.js';

const HELD = 10_000;
const APPROVALS = 500;
/** Two rounds of renewals, which is when held polls leave garbage and the server stops to collect it. */
const APPROVING_MS = 60_000;

/** Holds a poll for each code, and polls again when a hold runs out. `done` is the last answer, and its time. */
async function hold(port, codes) {
  for (let start = 0; start < codes.length; start += 200) {
    await Promise.all(
      codes.slice(start, start + 200).map(async (code) => {
        code.socket = await open(port);
        code.done = (async () => {
          for (;;) {
            const kind = kindOf(
              await code.socket.send(requests.oauthPoll('xyz123', code.device, 'Prefer: wait=30\r\n')),
            );
            if (kind !== 'authorization_pending') return { kind, at: performance.now() };
          }
        })().finally(() => {
          code.answered = true;
        });
      }),
    );
    await sleep(50);
  }
  await sleep(4000);
  if (codes.some((code) => code.answered)) throw new Error('some polls were not held');
}

/** Reads a second, as MongoDB itself counts them. */
async function readRate(mongod) {
  if (!mongod) return undefined;
  const reads = async () => {
    const { opcounters } = await mongod.ask({ serverStatus: 1 });
    return opcounters.query;
  };
  const before = await reads();
  await sleep(3000);
  return ((await reads()) - before) / 3;
}

async function measure(storeUrl, mongod, count) {
  const holder = await startSofakey(storeUrl);
  const approver = await startSofakey(storeUrl, { issuerPort: holder.port });
  const phones = await logInPhones(approver);
  const codes = await liveCodes(approver, count);
  await hold(holder.port, codes.slice(0, 100));
  const fewReads = await readRate(mongod);
  await hold(holder.port, codes.slice(100));
  const manyReads = await readRate(mongod);

  const latencies = [];
  // Each approval has its own random time and its own connection, so a stall delays every one that falls in it.
  await times(APPROVALS, async (index) => {
    await sleep(Math.random() * APPROVING_MS);
    const phone = await open(approver.port);
    const sentAt = performance.now();
    const approval = kindOf(
      await phone.send(requests.verify(codes[index].user, phones[index % phones.length], fromAddress(index))),
    );
    phone.close();
    const { kind, at } = approval === 'ok' ? await codes[index].done : { kind: approval };
    if (kind !== 'ok') throw new Error(`a held poll ended in ${kind}`);
    latencies.push(at - sentAt);
  });
  const megabytes = holder.megabytes('VmHWM');
  for (const { socket } of codes) socket.close();
  await Promise.all([holder.stop(), approver.stop()]);
  return {
    megabytes,
    fewReads,
    manyReads,
    p50: median(latencies),
    p90: percentile(latencies, 0.9),
    p99: percentile(latencies, 0.99),
  };
}

async function onEachStore(rig, count) {
  const results = {
    'MongoDB, standalone': await measure(rig.mongoUrl(), rig.mongod, count),
    SQLite: await measure(rig.sqliteUrl(), undefined, count),
  };
  const set = await startReplicaSet();
  results['MongoDB, three members'] = await measure(set.url('held'), await set.primary(), count);
  await set.stop();
  table(
    `${whole(count)} held polls, and ${APPROVALS} approvals on another replica`,
    Object.entries(results).map(([Store, { megabytes, fewReads, manyReads, p50, p90, p99 }]) => ({
      Store,
      'Peak MB': whole(megabytes),
      'Reads a second, 100 held': fewReads === undefined ? 'not counted' : whole(fewReads),
      'Reads a second, all held': manyReads === undefined ? 'not counted' : whole(manyReads),
      'Approval to tokens, median ms': whole(p50),
      'p90 ms': whole(p90),
      'p99 ms': whole(p99),
    })),
  );
  for (const store of ['MongoDB, standalone', 'MongoDB, three members']) {
    const { p99 } = results[store];
    target(`Approval to tokens, ${whole(count)} held, ${store}`, 'p99 under 250 ms', `${whole(p99)} ms`, p99 < 250);
  }
  return results['MongoDB, standalone'];
}

export async function heldPolls(rig) {
  const { megabytes, fewReads, manyReads } = await onEachStore(rig, HELD);
  target('10,000 held polls', 'under 400 MB', `${whole(megabytes)} MB`, megabytes < 400);
  target(
    '10,000 held polls against 100',
    'no more store traffic',
    `${whole(manyReads)} reads a second against ${whole(fewReads)}`,
    manyReads <= fewReads * 1.1,
  );
}

/** With only the approved polls held, which tells the cost of a sign-in from that of the crowd. */
export const fewHeldPolls = (rig) => onEachStore(rig, APPROVALS);
