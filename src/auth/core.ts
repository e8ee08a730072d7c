import { traceIdOf } from '../text/traceparent.js';
import type { DeviceContext } from './device/context.js';
import type { AccountKeeper } from './follow/context.js';
import type { LoginContext } from './logins/context.js';
import type { OldTokenContext } from './old-tokens/source.js';
import type { SessionFeed } from './sessions/feeds.js';
import type { EndedSession, StartedSession } from './tables/sessions.js';

/** All that the rules work with, which is what an endpoint holds. No rule imports it: each names the part that it needs. */
export interface Core extends DeviceContext, LoginContext, OldTokenContext {
  keeper: AccountKeeper;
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
