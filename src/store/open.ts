import { withDeadline } from '../auth/deadline.js';
import { AuthError, unavailable } from '../auth/errors.js';
import { type Monitor, NO_MONITOR } from '../auth/monitor.js';
import type { Clock } from '../auth/time.js';
import type { OpenOptions } from './store.js';
import { type Store, TABLE_NAMES } from './store.js';

type Operation = (...args: unknown[]) => Promise<unknown>;

/**
 * Bounds and times an operation, and reports any failure but a slip in our own code as an outage.
 * The MongoDB driver has no such bound: it ignores `timeoutMS`, and its other timeouts add up over selection and retry.
 */
function watched(name: string, operation: Operation, monitor: Monitor): Operation {
  return async (...args) => {
    const startedAt = performance.now();
    let ok = false;
    try {
      const result = await withDeadline(operation(...args), name);
      ok = true;
      return result;
    } catch (error) {
      throw error instanceof TypeError || error instanceof AuthError ? error : unavailable(`store ${name}`, error);
    } finally {
      monitor.store(name, ok, (performance.now() - startedAt) / 1000);
    }
  };
}

/** A store's URL with no credentials or options, fit for a message. */
export function describeStore(url: string): string {
  return url.startsWith('sqlite:') ? url : url.replace(/\/\/.*@/, '//').replace(/\?.*/, '');
}

export function cannotOpen(url: string, error: unknown): Error {
  const cause = (error as Error).message.replaceAll(url, describeStore(url));
  return new Error(`cannot open the store ${describeStore(url)}: ${cause}`);
}

/** Opens the store and makes its tables and indexes. Only the driver that is needed is loaded. */
export async function openStore(url: string, now: Clock, options: OpenOptions = {}): Promise<Store> {
  const { monitor = NO_MONITOR } = options;
  let store: Store;
  try {
    store = url.startsWith('sqlite:')
      ? await (await import('./sqlite/index.js')).openSqlite(url, now, options)
      : await (await import('./mongo/index.js')).openMongo(url, options);
  } catch (error) {
    throw cannotOpen(url, error);
  }
  for (const name of TABLE_NAMES) {
    for (const [method, operation] of Object.entries(store[name])) {
      Object.assign(store[name], { [method]: watched(`${name}.${method}`, operation, monitor) });
    }
  }
  return store;
}
