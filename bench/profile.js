import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratch } from '../test/support/system.js';
import { newCodes, polls, refreshes, signIns } from './jobs.js';
import { drive } from './load.js';
import { table } from './report.js';
import { importHouseholds, logInPhones, startSofakey } from './servers.js';
import { LIVE_CODES, liveCodes } from './throughput.js';
import { APPROVALS, hostedSignIns, looks } from './viewers.js';

const SECONDS = 10;

const WORK = {
  'pending polls': async (server) => polls('oauth', await liveCodes(server, LIVE_CODES)),
  'new device codes': async () => newCodes({ spread: true }),
  'logged-out viewers': async (server) => looks(await liveCodes(server, 20_000)),
  async 'refreshes with an ID token'(server) {
    const tokens = [];
    await drive(server.port, signIns(await logInPhones(server), tokens, 'openid+stream'), { count: 2000 });
    return refreshes(tokens, { idToken: true });
  },
  async 'hosted sign-ins'(server) {
    await importHouseholds(server);
    const job = hostedSignIns(APPROVALS.sofakey);
    // So that every browser has logged in.
    await drive(server.port, job, { count: 1000 });
    return job;
  },
};

function ownerOf({ url, functionName }) {
  if (process.env.PROFILE_FUNCTIONS) return `${functionName} ${url.split('/').slice(-2).join('/')}`;
  const dependency = /.*node_modules\/((?:@[^/]+\/)?[^/]+)/.exec(url)?.[1];
  if (url.startsWith('node:')) return `Node: ${/http2|http|crypto|stream|net/.exec(url)?.[0] ?? 'other'}`;
  return dependency ?? (url ? 'sofakey' : `native: ${functionName}`);
}

/** Where the server's own thread spends its time, by package. PROFILE_FUNCTIONS=1 gives it by function, and PROFILE_WORK=TEXT picks the work. */
export async function profile(rig) {
  for (const [name, prepare] of Object.entries(WORK)) {
    if (!name.includes(process.env.PROFILE_WORK ?? '')) continue;
    const file = join(scratch(), 'server.cpuprofile');
    const server = await startSofakey(rig.mongoUrl(), {
      nodeArgs: ['--cpu-prof', `--cpu-prof-dir=${join(file, '..')}`, '--cpu-prof-name=server.cpuprofile'],
    });
    await drive(server.port, await prepare(server), { seconds: SECONDS + 3 });
    await server.stop();
    const { nodes, samples, timeDeltas } = JSON.parse(readFileSync(file, 'utf8'));
    const owners = new Map(nodes.map(({ id, callFrame }) => [id, ownerOf(callFrame)]));
    const spent = new Map();
    // From the end, so that start-up, seeding and warm-up are left out.
    for (let index = samples.length - 1, total = 0; total < SECONDS * 1e6; total += timeDeltas[index--]) {
      const owner = owners.get(samples[index]);
      spent.set(owner, (spent.get(owner) ?? 0) + timeDeltas[index]);
    }
    const top = [...spent].sort((one, other) => other[1] - one[1]).slice(0, process.env.PROFILE_FUNCTIONS ? 40 : 12);
    table(
      `Profile of ${name}`,
      top.map(([Where, time]) => ({ Where, Share: `${(time / SECONDS / 1e4).toFixed(1)}%` })),
    );
  }
}
