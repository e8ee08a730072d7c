import type { EventReference, Retry } from '../auth/tables/webhooks.js';
import { after } from '../auth/time.js';
import { DAY } from '../config/fields.js';
import type { Channel, QueueContext } from './context.js';
import type { Attempt } from './post.js';

/** Seconds to wait after the first failure, the second, and so on. After those, it is the longest. */
const WAITS = [5, 30, 120, 300, 900];
const LONGEST_WAIT = 3600;
/** Shorter, so that events follow soon after an outage. The lane's probing spares an endpoint that is down. */
const LONGEST_WAIT_IN_OUTAGE = 300;

/** A retry that is due at once. */
export function newRetry({ config, now }: QueueContext, channel: Channel, { sessionId, stamp }: EventReference): Retry {
  return {
    id: `${channel.id}/${sessionId}`,
    channel: channel.id,
    sessionId,
    stamp,
    failures: 0,
    queuedAt: now(),
    dueAt: now(),
    // It outlasts its last attempt, so that giving up is counted.
    purgeAt: after(now(), config.revocations.retention + DAY),
  };
}

/** The retry after one more failure. Nothing once the event is past retention; the last attempt falls at that moment. */
export function postponed({ config, now }: QueueContext, retry: Retry, failure: Attempt): Retry | undefined {
  const lastAt = after(retry.stamp, config.revocations.retention);
  if (now() >= lastAt) return undefined;
  const longest = failure.outcome === 'unavailable' ? LONGEST_WAIT_IN_OUTAGE : LONGEST_WAIT;
  // Up to a fifth less, so that events that failed together do not return together.
  const own = Math.min(WAITS[retry.failures] ?? longest, longest) * (1 - Math.random() / 5);
  const wait = Math.max(own, Math.min(failure.retryAfter ?? 0, LONGEST_WAIT));
  return { ...retry, failures: retry.failures + 1, dueAt: Math.min(Math.round(after(now(), wait)), lastAt) };
}
