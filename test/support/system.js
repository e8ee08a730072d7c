import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync, statfsSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

const scratchRoots = new Map();

/** A new folder, which is removed when this process ends. */
export function scratch(parent = tmpdir()) {
  if (!scratchRoots.has(parent)) {
    const root = mkdtempSync(join(parent, 'sofakey-'));
    scratchRoots.set(parent, root);
    process.on('exit', () => rmSync(root, { recursive: true, force: true, maxRetries: 5 }));
  }
  return mkdtempSync(join(scratchRoots.get(parent), 'x'));
}

/** As `scratch`, but in memory where the system has this much room there. */
export function scratchInMemory(bytes) {
  const parent = '/dev/shm';
  if (!existsSync(parent)) return scratch();
  const { bavail, bsize } = statfsSync(parent);
  return bavail * bsize >= bytes ? scratch(parent) : scratch();
}

// Below the range that systems hand to outgoing sockets, so that a port stays free while its server restarts.
// Each worker of a parallel run has a part of it to itself.
const worker = Number(process.env.MOCHA_WORKER_ID ?? -1) + 1;
// It begins above 10080, the last of the ports that `fetch` refuses.
let nextPort = 10_100 + (worker % 9) * 2400 + Math.floor(Math.random() * 1400);

export async function freePort() {
  for (;;) {
    const port = nextPort++;
    const server = createServer().listen(port, '127.0.0.1');
    const free = await once(server, 'listening').then(
      () => true,
      () => false,
    );
    if (!free) continue;
    await new Promise((resolve) => server.close(resolve));
    return port;
  }
}

/** Waits for something that another process does. The limit only keeps a failure from hanging; it measures nothing. */
export async function eventually(what, check, limit = 30_000) {
  const giveUpAt = Date.now() + limit;
  for (;;) {
    const result = await check();
    if (result) return result;
    if (Date.now() > giveUpAt) throw new Error(`gave up waiting for ${what}`);
    await sleep(20);
  }
}

export const times = (count, make) => Promise.all(Array.from({ length: count }, (_, index) => make(index)));

/** `{ value: how often }` */
export function tally(values) {
  const counts = {};
  for (const value of values) counts[value] = (counts[value] ?? 0) + 1;
  return counts;
}

const children = new Set();
process.on('exit', () => {
  for (const child of children) child.kill('SIGKILL');
});
for (const signal of ['SIGHUP', 'SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(1));

/** Makes sure that a process of ours does not outlive this one. Adds `end(signal)`, which gives its exit code. */
export function owned(child) {
  children.add(child);
  child.ended = new Promise((resolve) => child.on('close', resolve).on('error', resolve)).finally(() =>
    children.delete(child),
  );
  child.end = (signal = 'SIGKILL') => {
    child.kill(signal);
    return child.ended;
  };
  return child;
}
