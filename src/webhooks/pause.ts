import { setTimeout as sleep } from 'node:timers/promises';

/** Waits that long, or until the signal. */
export const pause = (milliseconds: number, signal: AbortSignal): Promise<void> =>
  sleep(milliseconds, undefined, { signal }).catch(() => {});
