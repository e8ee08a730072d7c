import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import type { AccountContext } from '../accounts/manage.js';
import { AuthError } from '../auth/errors.js';
import { Keyring } from '../auth/keys/keyring.js';
import type { Clock } from '../auth/time.js';
import type { Config } from '../config/schema.js';
import { openStore } from '../store/open.js';
import type { OpenOptions, Store } from '../store/store.js';

export type OpenContext = AccountContext & { store: Store };

const REMINDER_MS = 2000;
const PAUSE_MS = 500;
/** About a minute for a server. Someone is waiting for a command. */
const TRIES = { server: 24, command: 3 };

/** Each call to the store has a deadline that suits a request, which a first write on a busy machine can miss. */
async function openKeys(context: Omit<OpenContext, 'keys'>, tries: number): Promise<Keyring> {
  for (let left = tries - 1; ; left--) {
    try {
      return await Keyring.open(context);
    } catch (error) {
      if (left === 0 || !(error instanceof AuthError && error.kind === 'temporarily_unavailable')) throw error;
      context.log.warn({ cause: error.cause }, 'the store did not give or take the keys; trying again');
      await sleep(PAUSE_MS);
    }
  }
}

/** Opens the store and its keys, making them on first use. The server and the commands both start here. */
export async function openContext(
  config: Config,
  log: Logger,
  now: Clock,
  options: OpenOptions = {},
): Promise<OpenContext> {
  let step = 'the store to open';
  const reminder = setInterval(() => options.patient && log.warn(`still starting: waiting for ${step}`), REMINDER_MS);
  let store: Store | undefined;
  try {
    store = await openStore(config.store.url, now, {
      onWarning: (message) => log.warn(message),
      ...options,
      onStep(what) {
        step = what;
      },
    });
    const context = { config, log, now, store };
    step = 'the store to give or take the keys';
    return Object.assign(context, { keys: await openKeys(context, options.patient ? TRIES.server : TRIES.command) });
  } catch (error) {
    await store?.close();
    throw error;
  } finally {
    clearInterval(reminder);
  }
}
