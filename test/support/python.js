import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { mustRun } from './processes.js';
import { ROOT } from './system.js';

const VENV = join(ROOT, '.cache/venv');
let ready;

async function install() {
  if (!existsSync(VENV)) await mustRun('python3', ['-m', 'venv', VENV]);
  await mustRun(join(VENV, 'bin/pip'), ['install', '--quiet', '-r', join(ROOT, 'test/peers/requirements.txt')]);
}

/** The path of a program in the tests' own virtual environment, which is made on first use. */
export async function pythonTool(name) {
  ready ??= install();
  await ready;
  return join(VENV, 'bin', name);
}
