import { setTimeout as sleep } from 'node:timers/promises';
import { createLocalJWKSet, errors, type JSONWebKeySet, type JWTVerifyGetKey } from 'jose';

/** Under the minute for which sofakey lets its own keys be cached. */
const MAX_AGE_MS = 50_000;
/** The least time between fetches, whatever tokens arrive. */
const COOLDOWN_MS = 1000;
/** For this long after a failed fetch, no token with a known key waits for the next. */
const OUTAGE_MS = 10_000;
/** How long a token with a known key waits for a fresh set. */
const PATIENCE_MS = 2000;

export const ASYMMETRIC_ALGORITHMS: string[] =
  'RS256 RS384 RS512 PS256 PS384 PS512 ES256 ES384 ES512 EdDSA Ed25519'.split(' ');

/** The keys could not be fetched, so nothing is known of the token. */
export class KeysUnavailable extends Error {}

export interface KeySetOptions {
  /** A key is unknown only by a fetch made since its token came. For tokens that are thrown away once refused. */
  thorough?: boolean;
  /** An empty set is a fault, as of a server that is starting, and no verdict on any token. */
  neverEmpty?: boolean;
}

/**
 * Someone's published keys. They are fetched again when they are old or a token names an unknown one, and the last
 * ones seen are kept through an outage, which jose's own remote set does not do.
 */
export function remoteKeySet(
  fetchKeys: () => Promise<unknown>,
  now = (): number => performance.now(),
  { thorough = false, neverEmpty = false }: KeySetOptions = {},
): JWTVerifyGetKey {
  let keys: JWTVerifyGetKey | undefined;
  let [fetchedAt, triedAt] = [Number.NEGATIVE_INFINITY, Number.NEGATIVE_INFINITY];
  let isEmpty = false;
  let failure: Error | undefined;
  let fetching: Promise<void> | undefined;
  let patience: Promise<void> | undefined;

  async function load(): Promise<void> {
    const startedAt = now();
    try {
      const set = (await fetchKeys()) as JSONWebKeySet;
      keys = createLocalJWKSet(set);
      isEmpty = set.keys.length === 0;
      [fetchedAt, failure] = [startedAt, undefined];
    } catch (error) {
      failure = error as Error;
    }
    [triedAt, fetching] = [now(), undefined];
  }

  function refresh(): Promise<void> | undefined {
    if (!fetching && now() - triedAt >= COOLDOWN_MS) {
      fetching = load();
      patience = Promise.race([fetching, sleep(PATIENCE_MS, undefined, { ref: false })]);
    }
    return fetching;
  }

  function unavailable(): never {
    throw new KeysUnavailable(`cannot fetch the keys: ${failure?.message}`, { cause: failure });
  }

  return async (header, token) => {
    const askedAt = now();
    if (askedAt - fetchedAt >= MAX_AGE_MS) {
      const inOutage = keys && failure && now() - triedAt < OUTAGE_MS;
      const refreshed = refresh();
      if (!inOutage) await (keys ? patience : refreshed);
    }
    try {
      return await (keys ?? unavailable())(header, token);
    } catch (error) {
      if (!(error instanceof errors.JWKSNoMatchingKey)) throw error;
      if (thorough && fetchedAt < askedAt) await sleep(Math.max(0, triedAt + COOLDOWN_MS + 1 - now()));
      await refresh();
      if (neverEmpty && isEmpty) throw new KeysUnavailable('the key set is empty');
      return failure || !keys ? unavailable() : keys(header, token);
    }
  };
}
