import { randomUUID } from 'node:crypto';
import type { BaseContext, StoreContext } from '../context.js';
import { asAuthError } from '../errors.js';
import { type Page, type PageRequest, readPage } from '../paging.js';
import type { AuditEvent } from '../tables/audit.js';
import type { Session } from '../tables/sessions.js';
import { after, expiring } from '../time.js';

type Facts = Omit<AuditEvent, 'id' | 'at' | 'expiresAt' | 'purgeAt'>;

/**
 * Records what has already happened. So it never fails: a 503 now would report a finished sign-in as not done.
 * The log gets every event first, and is the fallback.
 */
export async function audit({ config, now, store, log }: BaseContext<'audit'>, facts: Facts): Promise<void> {
  const at = now();
  const id = randomUUID();
  log.info({ audit: { id, ...facts } }, 'audit');
  try {
    await store.audit.append({ ...facts, id, at, ...expiring(after(at, config.audit.retention)) });
  } catch (error) {
    log.error({ audit_id: id, cause: asAuthError(error).cause }, 'an audit event may not have been stored');
  }
}

export function auditSession(
  context: BaseContext<'audit'>,
  { id: sessionId, userId, clientId, deviceName, profileId }: Session,
  what: Pick<Facts, 'type' | 'actor' | 'staff' | 'reason' | 'cause'>,
): Promise<void> {
  return audit(context, { ...what, userId, clientId, sessionId, deviceName, profileId });
}

export function listAuditEvents(
  context: StoreContext<'audit'>,
  userId: string | undefined,
  page: PageRequest,
): Promise<Page<AuditEvent>> {
  return readPage(
    page,
    (before, limit) => context.store.audit.list({ userId, now: context.now(), before, limit }),
    (event) => event,
  );
}
