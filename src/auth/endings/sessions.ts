import { auditSession } from '../audit/trail.js';
import type { BaseContext, StoreContext } from '../context.js';
import type { Position } from '../records.js';
import type { Author, EndCause } from '../tables/audit.js';
import { awaitsOldToken, type EndReason, type Session, type SessionQuery } from '../tables/sessions.js';
import { after, purgeTime } from '../time.js';

const BATCH_SIZE = 200;

export interface Why {
  reason: EndReason;
  /** More than the reason says, for the audit trail. */
  cause?: EndCause;
  by: Author;
  /** The session that takes its place under the cap. */
  replacedBy?: string;
}

export const positionOf = ({ createdAt, id }: Session): Position => ({ at: createdAt, id });

/** For `endAccess` alone. True if this call ended it. The record stays, as the revocation stream's entry. */
export async function closeSession(
  context: BaseContext<'sessions' | 'audit'>,
  session: Session,
  { reason, cause, by, replacedBy }: Why,
): Promise<boolean> {
  const endedAt = context.now();
  const keepUntil = Math.max(after(endedAt, context.config.revocations.retention), session.accessExpiresAt);
  const ended = await context.store.sessions.end(session.id, {
    endedAt,
    endReason: reason,
    replacedBy,
    purgeAt: Math.max(purgeTime(keepUntil), awaitsOldToken(session) ? session.purgeAt : 0),
  });
  if (ended)
    await auditSession(context, session, { type: 'signed_out', actor: by.actor, staff: by.staff, reason, cause });
  return ended;
}

/** All of a user's live sessions, oldest first, a batch at a time. */
export async function* liveSessions(
  context: StoreContext<'sessions'>,
  query: Pick<SessionQuery, 'userId' | 'epoch' | 'durable'>,
): AsyncGenerator<Session[]> {
  let after: Position | undefined;
  do {
    const batch = await context.store.sessions.listLive({ ...query, now: context.now(), after, limit: BATCH_SIZE });
    yield batch;
    const last = batch[BATCH_SIZE - 1];
    after = last && positionOf(last);
  } while (after);
}

export async function allLiveSessions(
  context: StoreContext<'sessions'>,
  query: Pick<SessionQuery, 'userId' | 'epoch' | 'durable'>,
): Promise<Session[]> {
  const sessions: Session[] = [];
  for await (const batch of liveSessions(context, query)) sessions.push(...batch);
  return sessions;
}
