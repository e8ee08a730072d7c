import { setFlagsFromString } from 'node:v8';

/**
 * On Node 24, a process with 10,000 held polls peaks at about 390 MB with 30%, and at 450 MB with the 90% that suits
 * Node 20. Both figures are with the image's `NODE_OPTIONS`. `npm run bench -- held` shows the result.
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
