import type { Logger } from 'pino';
import type { Registry } from './accounts/registry.js';
import { Keyring } from './auth/keys/keyring.js';
import type { Monitor } from './auth/monitor.js';
import type { Clock } from './auth/time.js';
import type { Config } from './config/schema.js';
import { openStore } from './store/open.js';
import type { Store } from './store/store.js';

export type OpenRegistry = Registry & { store: Store };

/** Opens the store and its keys, making them on first use. The server and the commands both start here. */
export async function openRegistry(config: Config, log: Logger, now: Clock, monitor?: Monitor): Promise<OpenRegistry> {
  const store = await openStore(config.store.url, now, monitor);
  try {
    const ledger = { config, log, now, store };
    return { ...ledger, keys: await Keyring.open(ledger) };
  } catch (error) {
    await store.close();
    throw error;
  }
}
