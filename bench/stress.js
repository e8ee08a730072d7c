import { fromAddress, polls, requests } from './jobs.js';
import { drive, kindOf } from './load.js';
import { describeKinds, percentile, table, whole } from './report.js';
import { startSofakey } from './servers.js';
import { liveCodes } from './throughput.js';

/** Polls beside a flood of logins, and polls from far more connections than `max_in_flight`. */
export async function overload(rig) {
  const server = await startSofakey(rig.mongoUrl());
  const poll = polls('oauth', await liveCodes(server, 60_000));
  const seconds = rig.seconds * 2;
  let attempt = 0;
  const guess = async (send) => kindOf(await send(requests.login(`guess${attempt}`, 'wrong', fromAddress(attempt++))));
  const row = (Load, { kinds, latencies, seconds: took }) => ({
    Load,
    'Answers a second': whole(latencies.length / took),
    'p99 ms': whole(percentile(latencies, 0.99)),
    'Peak MB': whole(server.megabytes('VmHWM')),
    Answers: describeKinds(kinds),
  });

  await drive(server.port, poll, { seconds: rig.seconds });
  const rows = [row('Polls alone', await drive(server.port, poll, { seconds }))];
  const [beside, logins] = await Promise.all([
    drive(server.port, poll, { seconds }),
    drive(server.port, guess, { seconds, connections: 200 }),
  ]);
  rows.push(row('Polls beside 200 connections of logins', beside), row('Those logins', logins));
  rows.push(row('Polls from 8,000 connections', await drive(server.port, poll, { seconds, connections: 8000 })));
  table('Overload', rows);
  await server.stop();
}
