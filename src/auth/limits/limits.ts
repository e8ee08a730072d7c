import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Config } from '../../config/schema.js';
import type { BaseContext, StoreContext } from '../context.js';
import { SLOW_LOGIN_MS } from '../deadline.js';
import { AuthError, unavailable } from '../errors.js';
import type { Count } from '../tables/counters.js';
import { after } from '../time.js';

/** Outlasts the slowest guess. */
const LEASE_SECONDS = SLOW_LOGIN_MS / 1000 + 10;
const PATIENCE_MS = 2000;

/** One of the config's limits, and whom it counts for. The subject is stored: hash an address or a username first. */
export type Limit = [name: Exclude<keyof Config['limits'], 'window'>, ...subject: string[]];

export interface Counter {
  key: string;
  max: number;
}

/** Nothing, if the limit is off. */
export function counterOf({ config }: BaseContext<'counters'>, limit: Limit): Counter | undefined {
  const max = config.limits[limit[0]];
  return max > 0 && config.limits.window > 0 ? { key: limit.join(':'), max } : undefined;
}

export const countAt = (count: Count | undefined, now: number): number =>
  count && count.windowEnd > now ? count.count : 0;

export function limited(context: BaseContext<'counters'>, windowEnd: number): AuthError {
  return new AuthError('rate_limited', undefined, {
    retryAfter: Math.max(1, Math.ceil((windowEnd - context.now()) / 1000)),
  });
}

/** Counts a request, whatever comes of it, and refuses those past the limit. */
export async function countRequest(context: BaseContext<'counters'>, limit: Limit): Promise<void> {
  const counter = counterOf(context, limit);
  if (!counter) return;
  const now = context.now();
  const { count, windowEnd } = await context.store.counters.add(
    counter.key,
    now,
    after(now, context.config.limits.window),
  );
  if (count > counter.max) throw limited(context, windowEnd);
}

export async function isExhausted(context: BaseContext<'counters'>, limit: Limit): Promise<boolean> {
  const counter = counterOf(context, limit);
  return counter !== undefined && countAt(await context.store.counters.find(counter.key), context.now()) >= counter.max;
}

async function takeLease(
  context: BaseContext<'counters'>,
  { key, max }: Counter,
  id: string,
  giveUpAt: number,
): Promise<void> {
  for (let pause = 10; ; pause = Math.min(pause * 2, 80)) {
    const now = context.now();
    const lease = await context.store.counters.lease(key, { id, until: after(now, LEASE_SECONDS) }, max, now);
    if (lease.granted) return;
    if (lease.count >= max) throw limited(context, lease.windowEnd);
    if (performance.now() > giveUpAt) throw unavailable('too many parallel attempts under one limit');
    await sleep(pause * (0.5 + Math.random()));
  }
}

/**
 * Runs a costly guess, such as a password, under limits on failures; `undefined` is a failure.
 *
 * Counting afterwards would let a thousand parallel guesses all run before the first is counted. So each guess first
 * leases one of the failures that are left. One that finds them all leased waits to see how the others end, so that
 * parallel right answers are not refused.
 */
export async function guard<Result>(
  context: BaseContext<'counters'>,
  limits: Limit[],
  guess: () => Promise<Result | undefined>,
): Promise<Result | undefined> {
  const id = randomUUID();
  const giveUpAt = performance.now() + PATIENCE_MS;
  const leased: string[] = [];
  const settle = (failed: boolean): Promise<unknown> => {
    const now = context.now();
    const failure = failed ? { now, windowEnd: after(now, context.config.limits.window) } : undefined;
    return Promise.all(leased.map((key) => context.store.counters.settle(key, id, failure)));
  };

  let result: Result | undefined;
  try {
    // One after another and always in the same order, so that no two guesses wait for each other.
    for (const limit of limits) {
      const counter = counterOf(context, limit);
      if (!counter) continue;
      await takeLease(context, counter, id, giveUpAt);
      leased.push(counter.key);
    }
    result = await guess();
  } catch (error) {
    // Not awaited: if the store is down, that would delay the 503. The leases lapse anyway.
    settle(false).catch(() => {});
    throw error;
  }
  await settle(result === undefined);
  return result;
}

/** True for the first call with this key, on any replica, until `expiresAt`. */
export async function useOnce(
  { store, now }: StoreContext<'counters'>,
  key: string,
  expiresAt: number,
): Promise<boolean> {
  // A minute more, for a replica whose clock is behind.
  return (await store.counters.add(`once:${key}`, now(), after(expiresAt, 60))).count === 1;
}

/** Whether `useOnce` has had this key, for a caller that spends it last. */
export async function wasUsed({ store, now }: StoreContext<'counters'>, key: string): Promise<boolean> {
  return countAt(await store.counters.find(`once:${key}`), now()) > 0;
}
