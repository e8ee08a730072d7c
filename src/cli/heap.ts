import { setFlagsFromString } from 'node:v8';

/**
 * From Node 24 on, V8 lets the young generation grow to four times its earlier size. That takes up to 100 MB more
 * under held polls, and the old generation has to make up for it. `npm run bench -- held` shows the result.
 */
export const SERVER_GROWTH_PERCENT: number = Number.parseInt(process.versions.node, 10) >= 24 ? 30 : 90;

/**
 * Called once, before the work is loaded. V8's defaults suit programs whose objects die young or never.
 *
 * V8 lets the heap grow by up to 300% of what survived before it collects again. Held polls and batches of imported
 * rows survive and are then replaced, so they would cost several times their size. A lower `growthPercent` buys memory
 * with more collections, and each of those stalls a process that holds many polls.
 */
export function tuneHeap(growthPercent: number): void {
  // Requests that wait for the store look long-lived to V8, which then allocates their kind in the old generation,
  // where the dead ones pile up.
  setFlagsFromString('--no-allocation-site-pretenuring');
  setFlagsFromString(`--heap-growing-percent=${growthPercent}`);
}
