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

async function measure(storeUrl, mongod, count = HELD) {
  const holder = await startSofakey(storeUrl);
  const approver = await startSofakey(storeUrl, { issuerPort: holder.port });
  const phones = await logInPhones(approver);
  const codes = await liveCodes(approver, count);
  await hold(holder.port, codes.slice(0, 100));
  const fewReads = await readRate(mongod);
  await hold(holder.port, codes.slice(100));
  const heldAt = performance.now();
  const manyReads = await readRate(mongod);

  const [latencies, afterAnswer] = [[], []];
  await times(4, async (lane) => {
    const phone = await open(approver.port);
    for (let index = lane; index < APPROVALS; index += 4) {
      // A pause of random length, so that approvals fall anywhere in the holder's tick.
      await sleep(Math.random() * 50);
      const sentAt = performance.now();
      const approval = kindOf(
        await phone.send(requests.verify(codes[index].user, phones[index % phones.length], fromAddress(index))),
      );
      const answeredAt = performance.now();
      const { kind, at } = approval === 'ok' ? await codes[index].done : { kind: approval };
      if (kind !== 'ok') throw new Error(`a held poll ended in ${kind}`);
      latencies.push(at - sentAt);
      afterAnswer.push(at - answeredAt);
    }
    phone.close();
  });
  // Held polls leave garbage only as they are renewed, so the peak is read after two rounds of that.
  if (count === HELD) await sleep(heldAt + 65_000 - performance.now());
  const megabytes = holder.megabytes('VmHWM');
  for (const { socket } of codes) socket.close();
  await Promise.all([holder.stop(), approver.stop()]);
  return {
    megabytes,
    fewReads,
    manyReads,
    p50: median(latencies),
    p99: percentile(latencies, 0.99),
    p99AfterAnswer: percentile(afterAnswer, 0.99),
  };
}

export async function heldPolls(rig) {
  const results = {
    'MongoDB, standalone': await measure(rig.mongoUrl(), rig.mongod),
    SQLite: await measure(rig.sqliteUrl()),
  };
  const set = await startReplicaSet();
  results['MongoDB, three members'] = await measure(set.url('held'), await set.primary());
  await set.stop();
  table(
    `${whole(HELD)} held polls, and ${APPROVALS} approvals on another replica`,
    Object.entries(results).map(([Store, { megabytes, fewReads, manyReads, p50, p99, p99AfterAnswer }]) => ({
      Store,
      'Peak MB': whole(megabytes),
      'Reads a second, 100 held': fewReads === undefined ? 'not counted' : whole(fewReads),
      'Reads a second, all held': manyReads === undefined ? 'not counted' : whole(manyReads),
      'Approval to tokens, median ms': whole(p50),
      'p99 ms': whole(p99),
      'p99 ms from its answer': whole(p99AfterAnswer),
    })),
  );
  const { megabytes, fewReads, manyReads, p99 } = results['MongoDB, standalone'];
  target('10,000 held polls', 'under 400 MB', `${whole(megabytes)} MB`, megabytes < 400);
  target(
    '10,000 held polls against 100',
    'no more store traffic',
    `${whole(manyReads)} reads a second against ${whole(fewReads)}`,
    manyReads <= fewReads * 1.1,
  );
  target('Approval on one replica to tokens on another', 'p99 under 250 ms', `${whole(p99)} ms`, p99 < 250);
}

/** The replica set with only the approved polls held, which tells the cost of its writes from that of the crowd. */
export async function fewHeldPolls() {
  const set = await startReplicaSet();
  const { p50, p99 } = await measure(set.url('held'), undefined, APPROVALS);
  await set.stop();
  table(`${APPROVALS} held polls on three members`, [
    { 'Approval to tokens, median ms': whole(p50), 'p99 ms': whole(p99) },
  ]);
}
