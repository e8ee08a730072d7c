// Loaded into a server with `--expose-gc --import`. On each SIGUSR2 it adds a line to the file that its URL's `to` names.
import { createHook } from 'node:async_hooks';
import { appendFileSync, readdirSync, readlinkSync } from 'node:fs';
import { getHeapStatistics } from 'node:v8';

const file = new URL(import.meta.url).searchParams.get('to');

// `getActiveResourcesInfo` would miss the timers that are unreferenced.
const timers = new Set();
createHook({
  init(id, type) {
    if (type === 'Timeout') timers.add(id);
  },
  destroy: (id) => timers.delete(id),
}).enable();

function isSocket(descriptor) {
  try {
    return readlinkSync(`/proc/self/fd/${descriptor}`).startsWith('socket:');
  } catch {
    // It was closed meanwhile.
    return false;
  }
}

process.on('SIGUSR2', () => {
  globalThis.gc();
  const heap = getHeapStatistics().used_heap_size / 1e6;
  const sockets = readdirSync('/proc/self/fd').filter(isSocket).length;
  appendFileSync(file, `${JSON.stringify({ heap, sockets, timers: timers.size })}\n`);
});
