// npm run bench [-- PART... --seconds N --rounds N --node MAJOR]. It prints Markdown; docs/performance.md has the method.

import { execFileSync } from 'node:child_process';
import { cpus } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { startMongod } from '../test/support/mongod.js';
import { nodeOf } from '../test/support/node.js';
import { scratch } from '../test/support/system.js';
import { followedRefreshes } from './follow.js';
import { loginTiming, startUp } from './footprint.js';
import { gatewayChecks } from './gateway.js';
import { fewHeldPolls, heldPolls } from './held.js';
import { imports } from './import.js';
import { profile } from './profile.js';
import { pollsAgainstRelease } from './release.js';
import { table, targets } from './report.js';
import { revocationDelay } from './revocations.js';
import { leaveCoreZero, runtime } from './servers.js';
import { soak } from './soak.js';
import { overload } from './stress.js';
import { deviceCodes, manyCodes, pendingPolls, qrImages, sessions } from './throughput.js';
import { hostedSignIn, loggedOutViewers } from './viewers.js';
import { webhookBacklog } from './webhooks.js';

const USUAL = {
  polls: pendingPolls,
  release: pollsAgainstRelease,
  gateway: gatewayChecks,
  codes: deviceCodes,
  sessions,
  link: loggedOutViewers,
  hosted: hostedSignIn,
  scale: manyCodes,
  held: heldPolls,
  'held-few': fewHeldPolls,
  revocations: revocationDelay,
  webhooks: webhookBacklog,
  follow: followedRefreshes,
  qr: qrImages,
  overload,
  start: startUp,
  timing: loginTiming,
};
const PARTS = { ...USUAL, import: imports, profile, soak };

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    seconds: { type: 'string', default: '4' },
    rounds: { type: 'string', default: '5' },
    node: { type: 'string' },
  },
});
const [seconds, rounds] = [Number(values.seconds), Number(values.rounds)];
if (!(seconds > 0 && rounds >= 1) || positionals.some((name) => !Object.hasOwn(PARTS, name))) {
  console.error(
    `usage: npm run bench -- [${Object.keys(PARTS).join('|')}]... [--seconds N] [--rounds N] [--node MAJOR]`,
  );
  process.exit(1);
}

if (values.node) runtime.node = await nodeOf(values.node);
const nodeVersion = execFileSync(runtime.node, ['--version'], { encoding: 'utf8' }).trim();
leaveCoreZero();
for (const [index, name] of (positionals.length > 0 ? positionals : Object.keys(USUAL)).entries()) {
  // A new MongoDB for each part, so that none pays for another's data.
  const mongod = await startMongod({ cacheGb: 2 });
  if (index === 0) {
    const { version } = await mongod.ask({ buildInfo: 1 });
    console.log(
      `${cpus().length} × ${cpus()[0].model}, Node ${nodeVersion}, MongoDB ${version}; medians of ${rounds} runs of ${seconds} s`,
    );
  }
  let databases = 0;
  const mongoUrl = () => `${mongod.url}/bench${databases++}`;
  await PARTS[name]({ seconds, rounds, mongod, mongoUrl, sqliteUrl: () => `sqlite:${join(scratch(), 'bench.db')}` });
  await mongod.stop();
}
if (targets.length > 0) table('Targets', targets);
