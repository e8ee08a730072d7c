import { auditSession } from '../audit/trail.js';
import type { BaseContext, StoreContext } from '../context.js';
import { unavailable } from '../errors.js';
import type { Position } from '../records.js';
import type { Author } from '../tables/audit.js';
import type { EndReason, Session, SessionQuery } from '../tables/sessions.js';
import { awaitsOldToken } from '../tables/sessions.js';
import { after, purgeTime } from '../time.js';

const SWEEP_SIZE = 200;
const MAX_SWEEPS = 10;

export const positionOf = ({ createdAt, id }: Session): Position => ({ at: createdAt, id });

/** True if this call ended it. The record stays, as the revocation stream's entry. */
export async function endSession(
  context: BaseContext<'sessions' | 'audit'>,
  session: Session,
  reason: EndReason,
  { actor, staff }: Author,
): Promise<boolean> {
  const endedAt = context.now();
  const keepUntil = Math.max(after(endedAt, context.config.revocations.retention), session.accessExpiresAt);
  const ended = await context.store.sessions.end(session.id, {
    endedAt,
    endReason: reason,
    purgeAt: Math.max(purgeTime(keepUntil), awaitsOldToken(session) ? session.purgeAt : 0),
  });
  if (ended) await auditSession(context, session, { type: 'signed_out', actor, staff, reason });
  return ended;
}

/** All of a user's live sessions, oldest first, a batch at a time. */
export async function* liveSessions(
  context: StoreContext<'sessions'>,
  query: Pick<SessionQuery, 'userId' | 'epoch' | 'durable'>,
): AsyncGenerator<Session[]> {
  let after: Position | undefined;
  do {
    const batch = await context.store.sessions.listLive({ ...query, now: context.now(), after, limit: SWEEP_SIZE });
    yield batch;
    const last = batch[SWEEP_SIZE - 1];
    after = last && positionOf(last);
  } while (after);
}

/**
 * Ends those of a user's sessions that `doomed` picks, and gives their number. It looks again until it finds none,
 * since a box may sign another in with its link token just before it ends.
 */
export async function endSessions(
  context: BaseContext<'sessions' | 'audit'>,
  userId: string,
  doomed: (session: Session) => boolean,
  reason: EndReason,
  author: Author,
): Promise<number> {
  let count = 0;
  for (let sweeps = 0; sweeps < MAX_SWEEPS; sweeps++) {
    let found = false;
    for await (const batch of liveSessions(context, { userId, durable: true })) {
      const ended = await Promise.all(
        batch.filter(doomed).map((session) => endSession(context, session, reason, author)),
      );
      found ||= ended.length > 0;
      count += ended.filter(Boolean).length;
    }
    if (!found) return count;
  }
  throw unavailable('sessions kept appearing as they were ended');
}
