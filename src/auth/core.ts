import { traceIdOf } from '../text/traceparent.js';
import type { Client } from './clients/client.js';
import type { BaseContext } from './context.js';
import type { Holds } from './device/holds.js';
import type { Pacing } from './device/pacing.js';
import type { Provider } from './identity/provider.js';
import type { Keyring } from './keys/keyring.js';
import type { GuessOrder } from './limits/guess-order.js';
import type { Semaphore } from './limits/semaphore.js';
import type { Monitor } from './monitor.js';
import type { OldTokenSource } from './old-tokens/source.js';
import type { AccountDirectory } from './people/account.js';
import type { SessionFeed } from './sessions/feeds.js';
import type { EndedSession, StartedSession } from './tables/sessions.js';

/** All that the rules work with. Nothing that it names imports it. */
export interface Core extends BaseContext {
  accounts: AccountDirectory;
  clients: ReadonlyMap<string, Client>;
  providers: ReadonlyMap<string, Provider>;
  oldTokenSources: OldTokenSource[];
  keys: Keyring;
  /** Work that outlasts its request, and that a stop waits for. */
  unfinished: Set<Promise<unknown>>;
  monitor: Monitor;
  pacing: Pacing;
  holds: Holds;
  loginQueue: Semaphore;
  codeGuesses: GuessOrder;
  revocations: SessionFeed<EndedSession>;
  signIns: SessionFeed<StartedSession>;
}

/** The core for one request that came with a W3C `traceparent`, which then reaches the log and the account service. */
export function traced(core: Core, traceparent: string | undefined): Core {
  if (!traceparent) return core;
  const own = {
    accounts: core.accounts.traced(traceparent),
    log: core.log.child({ trace_id: traceIdOf(traceparent) }),
  };
  // Not a copy, so that a held poll sees a reload.
  return Object.assign(Object.create(core), own);
}
