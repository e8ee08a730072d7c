// Whether polls have become slower than they were in an earlier release.
import { existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { mustRun } from '../test/support/processes.js';
import { ROOT } from '../test/support/system.js';
import { polls } from './jobs.js';
import { compareRates, target, whole } from './report.js';
import { startSofakey } from './servers.js';
import { LIVE_CODES, liveCodes } from './throughput.js';

const RELEASE = process.env.BENCH_RELEASE ?? '983f3e0';

/** That release's command, built from the repository's history. */
async function releasedCli() {
  const cwd = join(ROOT, `.cache/release-${RELEASE}`);
  const cli = join(cwd, 'dist/cli/main.js');
  if (existsSync(cli)) return cli;
  mkdirSync(cwd, { recursive: true });
  await mustRun('git', ['archive', '--output', join(cwd, 'source.tar'), RELEASE], { cwd: ROOT });
  await mustRun('tar', ['xf', 'source.tar'], { cwd });
  await mustRun(process.execPath, ['scripts/ready.js'], { cwd });
  return cli;
}

export async function pollsAgainstRelease(rig) {
  const storeUrl = rig.mongoUrl();
  const released = await startSofakey(storeUrl, { cli: await releasedCli() });
  const current = await startSofakey(storeUrl, { issuerPort: released.port });
  // Both read the same records. Each has made half of them, so that neither is the warmer.
  const codes = [...(await liveCodes(released, LIVE_CODES / 2)), ...(await liveCodes(current, LIVE_CODES / 2))];
  const surfaces = { platform: 'platform API', oauth: 'OAuth' };
  const [ownCodes, releasedCodes] = [[...codes], [...codes]];
  const contestants = Object.entries(surfaces).flatMap(([surface, name]) => [
    [`this build, ${name}`, [current, polls(surface, ownCodes)]],
    [`${RELEASE}, ${name}`, [released, polls(surface, releasedCodes)]],
  ]);
  const title = `Pending polls against release ${RELEASE}`;
  const rates = await compareRates(title, 'authorization_pending', Object.fromEntries(contestants), rig);
  for (const [index, name] of Object.values(surfaces).entries()) {
    const share = rates[2 * index] / rates[2 * index + 1];
    target(`${title}, ${name}`, 'no loss', `${whole(share * 100)}%`, share >= 1);
  }
  await Promise.all([current.stop(), released.stop()]);
}
