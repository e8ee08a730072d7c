import { getHeapStatistics, setFlagsFromString } from 'node:v8';

const HEADROOM_BYTES = 30e6;
const MIN_GROWTH_PERCENT = 15;
const MAX_GROWTH_PERCENT = 100;

/** Keeps the server's memory near what it really holds. V8's defaults suit programs whose objects die young or never. */
export function tuneHeap(): void {
  // Requests that wait for the store look long-lived to V8, which then allocates their kind in the old generation,
  // where the dead ones pile up.
  setFlagsFromString('--no-allocation-site-pretenuring');

  // V8 lets the heap grow to four times what survived before it collects again. Held polls survive and are then
  // replaced, so they would cost several times their size. Instead the room shrinks, as a share, while the heap grows.
  let applied = 0;
  function adjust(): void {
    const wanted = Math.round((100 * HEADROOM_BYTES) / getHeapStatistics().used_heap_size);
    const percent = Math.max(MIN_GROWTH_PERCENT, Math.min(wanted, MAX_GROWTH_PERCENT));
    if (percent !== applied) setFlagsFromString(`--heap-growing-percent=${percent}`);
    applied = percent;
  }
  adjust();
  setInterval(adjust, 1000).unref();
}
