import { setTimeout as sleep } from 'node:timers/promises';
import { decodeJwt } from 'jose';
import { authClient } from '../test/support/grpc.js';
import { times } from '../test/support/system.js';
import { median, target, whole } from './report.js';
import { logInPhones, startSofakey } from './servers.js';

/** From asking one replica to end a session, to hearing of it on another's stream. */
export async function revocationDelay(rig) {
  const storeUrl = rig.mongoUrl();
  const ender = await startSofakey(storeUrl);
  const streamer = await startSofakey(storeUrl, { issuerPort: ender.port });
  const phones = (await logInPhones(ender)).map((token) => decodeJwt(token));
  const [ending, watching] = [authClient(ender.grpcPort), authClient(streamer.grpcPort)];
  const waiting = new Map();
  const stream = watching.raw.WatchRevocations({}, watching.metadata);
  stream.on('data', ({ session_id }) => waiting.get(session_id)()).on('error', () => {});

  const delays = await times(phones.length, async (index) => {
    await sleep(Math.random() * 5000);
    const { sub, sid } = phones[index];
    const begin = performance.now();
    const heard = new Promise((resolve) => waiting.set(sid, resolve));
    await Promise.all([heard, ending.RevokeSessions({ user_id: sub, session_id: sid })]);
    return performance.now() - begin;
  });
  stream.cancel();
  const worst = Math.max(...delays);
  target(
    'Sign-out on one replica to the stream of another',
    'within 1 s',
    `median ${whole(median(delays))} ms, worst of ${delays.length} ${whole(worst)} ms`,
    worst < 1000,
  );
  await Promise.all([ender.stop(), streamer.stop()]);
}
