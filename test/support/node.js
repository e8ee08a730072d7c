import { existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { mustRun } from './processes.js';
import { ROOT } from './system.js';

/** From the npm packages that the `node` package itself installs. */
export async function nodeOf(major) {
  const folder = join(ROOT, `.cache/node-${major}`);
  const name = `node-${process.platform === 'darwin' && process.arch === 'arm64' ? 'bin-darwin' : process.platform}-${process.arch}`;
  const binary = join(folder, 'node_modules', name, 'bin/node');
  mkdirSync(folder, { recursive: true });
  if (!existsSync(binary)) await mustRun('npm', ['install', '--prefix', folder, '--no-save', `${name}@${major}`]);
  return binary;
}
