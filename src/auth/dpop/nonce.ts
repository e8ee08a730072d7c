import type { Keyring } from '../keys/keyring.js';
import { sameSecret } from '../secrets.js';
import type { Clock } from '../time.js';

// A nonce is a keyed hash of a period of time, so every replica knows it and none stores it. It shows that a proof is
// fresh, which a box's own clock cannot (RFC 9449 8).

const PERIOD_MS = 300_000;

export interface NonceContext {
  keys: Keyring;
  now: Clock;
}

const nonceOf = (keys: Keyring, period: number): string => keys.hash('dpop nonce', String(period));

export const currentNonce = ({ keys, now }: NonceContext): string => nonceOf(keys, Math.floor(now() / PERIOD_MS));

/** When a good nonce stops being good; else nothing. The next period's is good too, as another replica's clock may be ahead. */
export function nonceExpiry({ keys, now }: NonceContext, nonce: unknown): number | undefined {
  if (typeof nonce !== 'string') return undefined;
  const current = Math.floor(now() / PERIOD_MS);
  const period = [current, current - 1, current + 1].find((one) => sameSecret(nonce, nonceOf(keys, one)));
  return period === undefined ? undefined : (period + 2) * PERIOD_MS;
}
