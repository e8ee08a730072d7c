import { setTimeout as sleep } from 'node:timers/promises';
import { hash as bcrypt } from 'bcrypt';
import { importUsers } from '../test/support/processes.js';
import { fromAddress, requests } from './jobs.js';
import { kindOf, open } from './load.js';
import { median, table, target, whole } from './report.js';
import { PASSWORD, startSofakey } from './servers.js';

/** A first start, which also makes the indexes and the keys. */
export async function startUp(rig) {
  for (const [store, newUrl] of [
    ['MongoDB', rig.mongoUrl],
    ['SQLite', rig.sqliteUrl],
  ]) {
    const [seconds, megabytes] = [[], []];
    for (let round = 0; round < rig.rounds; round++) {
      const server = await startSofakey(newUrl());
      await sleep(2000);
      seconds.push(server.readySeconds);
      megabytes.push(server.megabytes());
      await server.stop();
    }
    target(`First start to ready, ${store}`, 'under 2 s', `${median(seconds).toFixed(2)} s`, median(seconds) < 2);
    target(`Idle memory, ${store}`, 'under 150 MB', `${whole(median(megabytes))} MB`, median(megabytes) < 150);
  }
}

/** Whether the time of a failed login tells a real username from a made-up one. */
export async function loginTiming(rig) {
  const server = await startSofakey(rig.mongoUrl());
  const { send, close } = await open(server.port);
  let address = 0;
  async function failures(Accounts, usernames) {
    const durations = Object.fromEntries(Object.keys(usernames).map((label) => [label, []]));
    for (let round = 0; round < 41; round++) {
      for (const [label, username] of Object.entries(usernames)) {
        const begin = performance.now();
        const kind = kindOf(await send(requests.login(username, 'wrong', fromAddress(address++))));
        if (kind !== 'invalid_grant') throw new Error(`a wrong password gave ${kind}`);
        durations[label].push(performance.now() - begin);
      }
    }
    return {
      Accounts,
      'Median ms': Object.entries(durations)
        .map(([label, list]) => `${label} ${median(list).toFixed(1)}`)
        .join(', '),
    };
  }
  await importUsers(server.file, [{ username: 'ana', password: PASSWORD }]);
  const rows = [await failures('All argon2id', { 'wrong password': 'ana', 'unknown user': 'nobody' })];
  await importUsers(server.file, [{ username: 'ben', password_hash: await bcrypt(PASSWORD, 10) }]);
  rows.push(
    await failures('Some imported as bcrypt', {
      'argon2id user': 'ana',
      'bcrypt user': 'ben',
      'unknown user': 'nobody',
    }),
  );
  table('Failed logins', rows);
  close();
  await server.stop();
}
