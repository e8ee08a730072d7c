import { setFlagsFromString } from 'node:v8';

const MANY_SOCKETS = 2000;

/** Keeps the server's memory near what it really holds. V8's defaults suit programs whose objects die young or never. */
export function tuneHeap(): void {
  // Requests that wait for the store look long-lived to V8, which then allocates their kind in the old generation,
  // where the dead ones pile up.
  setFlagsFromString('--no-allocation-site-pretenuring');

  // V8 lets the heap grow to four times what survived before it collects again. Held polls survive and are then
  // replaced, so they would cost several times their size. With many open, memory is worth the extra collections.
  let applied = 0;
  function adjust(): void {
    const percent = process.getActiveResourcesInfo().length > MANY_SOCKETS ? 10 : 100;
    if (percent !== applied) setFlagsFromString(`--heap-growing-percent=${percent}`);
    applied = percent;
  }
  adjust();
  setInterval(adjust, 1000).unref();
}
