import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pino } from 'pino';
import { createAccounts } from '../dist/accounts/manage.js';
import { updateFollowed } from '../dist/auth/follow/records.js';
import { activeProfileOf, defaultProfile } from '../dist/auth/people/profiles.js';
import { newSessionId, sessionRecord } from '../dist/auth/sessions/open.js';
import { issueTokens } from '../dist/auth/tokens/issue.js';
import { loadConfig } from '../dist/config/load.js';
import { startServer } from '../dist/server/start.js';
import { launch } from '../test/support/processes.js';
import { freePort, ROOT, times } from '../test/support/system.js';
import { refreshes } from './jobs.js';
import { compareRates, table, target, whole } from './report.js';
import { startSofakey } from './servers.js';

const ACCOUNTS = Number(process.env.BENCH_ACCOUNTS ?? 100_000);
const MAX_RATE = 20;

/** A stand-in, in a process of its own. A real Keycloak would take the core that MongoDB and the load are on. */
async function startProvider() {
  const port = await freePort();
  const child = launch(process.execPath, [join(ROOT, 'bench/peers/keycloak-admin.js'), String(port)]);
  await child.prints(/listening/);
  const base = `http://127.0.0.1:${port}`;
  return { issuer: `${base}/realms/tv`, counts: async () => (await fetch(`${base}/counts`)).json(), stop: child.end };
}

/** Stores the accounts, each with a box and a recent check by the provider `fresh`. Gives the boxes' refresh tokens. */
async function seed({ file }) {
  const config = loadConfig(file);
  const ports = { http: { ...config.http, port: 0 }, grpc: { ...config.grpc, port: 0 } };
  const { context, stop } = await startServer({ ...config, ...ports }, { log: pino({ level: 'silent' }) });
  const client = context.clients.get('xyz123');
  async function signIn(account) {
    const facts = { client, account, grant: 'device_code', scopes: ['stream'], authTime: Date.now() };
    const profile = activeProfileOf(defaultProfile(account));
    const session = sessionRecord(context, { ...facts, profile, sessionId: newSessionId() });
    await context.store.sessions.create(session);
    await updateFollowed(context, { providerId: 'fresh', accountId: account.id }, () => ({ checkedAt: Date.now() }));
    return (await issueTokens(context, { ...facts, session })).refreshToken;
  }
  const tokens = [];
  for (let first = 0; first < ACCOUNTS; first += 200) {
    const inputs = await times(200, (index) => {
      const id = `home${first + index}`;
      return {
        id,
        username: id,
        password_login: false,
        flags: ['HD'],
        claims: { preferred_username: id, email_verified: false },
      };
    });
    tokens.push(...(await Promise.all((await createAccounts(context, inputs)).map(signIn))));
  }
  await stop();
  return tokens;
}

/** Another replica, which follows the provider under this id. */
async function startFollowing(storeUrl, first, id, { issuer }) {
  const server = await startSofakey(storeUrl, { issuerPort: first.port });
  const login = { id, issuer, client_id: 'sofakey', client_secret: 'secret', account_prefix: '' };
  const providers = [{ ...login, flags_claim: 'realm_access.roles', follow: { api: 'keycloak', max_rate: MAX_RATE } }];
  writeFileSync(server.file, JSON.stringify({ ...JSON.parse(readFileSync(server.file, 'utf8')), providers }));
  process.kill(server.pid, 'SIGHUP');
  await sleep(1500);
  return server;
}

/** The most of these moments that fall within any one stretch of this length. */
function busiest(moments, milliseconds) {
  let [most, first] = [0, 0];
  for (const [index, moment] of moments.entries()) {
    while (moment - moments[first] >= milliseconds) first++;
    most = Math.max(most, index - first + 1);
  }
  return most;
}

/**
 * Refreshes go round all the accounts, so nearly each is the first that its process has seen of that account, which is the
 * dearest case. Replicas on one store take turns, and each is frozen meanwhile, so that its checks cost the others nothing.
 */
export async function followedRefreshes(rig) {
  const storeUrl = rig.mongoUrl();
  const [plain, provider] = [await startSofakey(storeUrl), await startProvider()];
  const refresh = refreshes(await seed(plain));
  const steady = await startFollowing(storeUrl, plain, 'fresh', provider);
  // No account has ever been checked under this id, so every one is due, as after a night's sleep.
  const flooded = await startFollowing(storeUrl, plain, 'due', provider);
  const servers = [plain, steady, flooded];
  let awake;
  const on = (server) => [
    server,
    (send) => {
      if (awake !== server) for (const one of servers) process.kill(one.pid, one === server ? 'SIGCONT' : 'SIGSTOP');
      awake = server;
      return refresh(send);
    },
  ];
  const contestants = {
    'not followed': on(plain),
    'followed, no check due': on(steady),
    'followed, every check due': on(flooded),
  };
  const [alone, ...followed] = await compareRates(`Refreshes over ${whole(ACCOUNTS)} accounts`, 'ok', contestants, rig);
  const { checks, requests } = await provider.counts();
  const [inOne, inWindow] = [busiest(checks, 1000), busiest(checks, rig.seconds * 1000) / rig.seconds];
  table('What the provider saw', [
    {
      Checks: whole(checks.length),
      Requests: whole(requests),
      'Checks in its busiest second': inOne,
      'A second, in its busiest run': inWindow.toFixed(1),
    },
  ]);
  for (const [index, name] of ['no check due', 'every check due'].entries()) {
    const share = followed[index] / alone;
    target(`Followed refreshes, ${name}`, '90% of the rate', `${whole(share * 100)}%`, share >= 0.9);
  }
  target(
    'Checks when all boxes refresh at once',
    `at most ${MAX_RATE} a second`,
    `${inOne} in the busiest`,
    inOne > 0 && inOne <= MAX_RATE,
  );
  for (const { pid } of servers) process.kill(pid, 'SIGCONT');
  await Promise.all([...servers, provider].map((one) => one.stop()));
}
