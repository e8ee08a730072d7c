import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './system.js';

/**
 * The path of a program from a conda-forge package such as `mongodb=8.0.23`, which is installed on first use. Nothing,
 * where there is no micromamba or no such build.
 */
export function fromCondaForge(pinned, program) {
  const folder = join(ROOT, '.cache/conda', pinned.replace('=', '-'));
  const binary = join(folder, 'bin', program);
  if (!existsSync(binary)) {
    const options = ['--quiet', '--yes', '--prefix', folder, '--override-channels', '--channel', 'conda-forge'];
    spawnSync('micromamba', ['create', ...options, pinned], { stdio: ['ignore', 'ignore', 'inherit'] });
  }
  return existsSync(binary) ? binary : undefined;
}
