import { setTimeout as sleep } from 'node:timers/promises';
import { startReplicaSet, withMongo } from '../test/support/mongod.js';
import { times } from '../test/support/system.js';
import { fromAddress, requests } from './jobs.js';
import { kindOf, open } from './load.js';
import { median, percentile, table, target, whole } from './report.js';
import { logInPhones, startSofakey } from './servers.js';
import { liveCodes } from './throughput.js';

const HELD = 10_000;
const APPROVALS = 500;
const BARE_WRITES = 200;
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

/** Durable writes from this process, beside the approvals. They show how much of the tail is the store's own. */
const bareWrites = (storeUrl) =>
  withMongo(storeUrl, (client) =>
    times(BARE_WRITES, async () => {
      await sleep(Math.random() * APPROVING_MS);
      const begin = performance.now();
      await client
        .db()
        .collection('bareWrites')
        .insertOne({}, { writeConcern: { w: 'majority', journal: true } });
      return performance.now() - begin;
    }),
  );

async function measure(storeUrl, mongod, count) {
  const holder = await startSofakey(storeUrl);
  const approver = await startSofakey(storeUrl, { issuerPort: holder.port });
  const phones = await logInPhones(approver);
  const codes = await liveCodes(approver, count);
  await hold(holder.port, codes.slice(0, 100));
  const fewReads = await readRate(mongod);
  await hold(holder.port, codes.slice(100));
  const manyReads = await readRate(mongod);

  const writing = mongod && bareWrites(storeUrl);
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
  const writes = await writing;
  for (const { socket } of codes) socket.close();
  await Promise.all([holder.stop(), approver.stop()]);
  return {
    megabytes,
    writes,
    fewReads,
    manyReads,
    p50: median(latencies),
    p90: percentile(latencies, 0.9),
    p99: percentile(latencies, 0.99),
  };
}

const STORES = {
  'MongoDB, standalone': (rig, count) => measure(rig.mongoUrl(), rig.mongod, count),
  async 'MongoDB, three members'(_rig, count) {
    const set = await startReplicaSet();
    const result = await measure(set.url('held'), await set.primary(), count);
    await set.stop();
    return result;
  },
  SQLite: (rig, count) => measure(rig.sqliteUrl(), undefined, count),
};

/** HELD_STORE=TEXT picks the stores. */
async function onEachStore(rig, count) {
  const results = [];
  for (const [store, run] of Object.entries(STORES))
    if (store.includes(process.env.HELD_STORE ?? '')) results.push({ store, ...(await run(rig, count)) });
  const shown = (value) => (value === undefined ? 'not counted' : whole(value));
  table(
    `${whole(count)} held polls, and ${APPROVALS} approvals on another replica`,
    results.map(({ store, megabytes, fewReads, manyReads, p50, p90, p99, writes }) => ({
      Store: store,
      'Peak MB': whole(megabytes),
      'Reads a second, 100 held': shown(fewReads),
      'Reads a second, all held': shown(manyReads),
      'Approval to tokens, median ms': whole(p50),
      'p90 ms': whole(p90),
      'p99 ms': whole(p99),
      'One bare write, median ms': shown(writes && median(writes)),
      'Its p99 ms': shown(writes && percentile(writes, 0.99)),
    })),
  );
  const onMongo = results.filter(({ store }) => store !== 'SQLite');
  for (const { store, p99 } of onMongo)
    target(`Approval to tokens, ${whole(count)} held, ${store}`, 'p99 under 250 ms', `${whole(p99)} ms`, p99 < 250);
  return onMongo;
}

export async function heldPolls(rig) {
  for (const { store, megabytes, fewReads, manyReads } of await onEachStore(rig, HELD)) {
    target(`10,000 held polls, ${store}`, 'under 400 MB', `${whole(megabytes)} MB`, megabytes < 400);
    target(
      `10,000 held polls against 100, ${store}`,
      'no more store traffic',
      `${whole(manyReads)} reads a second against ${whole(fewReads)}`,
      manyReads <= fewReads * 1.1,
    );
  }
}

/** With only the approved polls held, which tells the cost of a sign-in from that of the crowd. */
export const fewHeldPolls = (rig) => onEachStore(rig, APPROVALS);
