import { listAuditEvents } from '../audit/trail.js';
import type { StoreContext } from '../context.js';
import { MAX_PAGE_SIZE, type Page, toCursor } from '../paging.js';
import type { Account } from '../people/account.js';
import type { AuditEvent } from '../tables/audit.js';
import { isLive, type Session } from '../tables/sessions.js';
import { hasProvenSerial } from './facts.js';

const MAX_READS = 10;

export const isLook = ({ type }: AuditEvent): boolean => type === 'account_viewed' || type === 'account_exported';

/** A page of the events that are wanted. It may be short and still have a next, since the reading is bounded. */
export async function readHistory(
  context: StoreContext<'audit'>,
  userId: string,
  wanted: (event: AuditEvent) => boolean,
  { size, cursor }: { size: number; cursor?: string },
): Promise<Page<AuditEvent>> {
  const items: AuditEvent[] = [];
  let next = cursor;
  for (let reads = 0; reads < MAX_READS && items.length <= size; reads++) {
    const page = await listAuditEvents(context, userId, { size: MAX_PAGE_SIZE, cursor: next });
    items.push(...page.items.filter(wanted));
    next = page.next;
    if (!next) break;
  }
  if (items.length <= size) return { items, next };
  return { items: items.slice(0, size), next: toCursor(items[size - 1] as AuditEvent) };
}

/** A device that was signed in and no longer is. */
export interface Departure extends Pick<AuditEvent, 'deviceName' | 'clientId'> {
  serialNumber?: string;
  /** When it ended, if that is known. Else when it signed in. */
  at: number;
  timeKnown: boolean;
  /** An event, or one of the ways of ending that leave none. */
  why: AuditEvent | 'visit_over' | 'expired' | 'account_changed' | 'lapsed';
}

export const isSignedIn = (session: Session, account: Account, now: number): boolean =>
  isLive(session, now) && session.epoch === account.epoch && !account.disabled;

const isRenewal = ({ why }: Departure): boolean => typeof why !== 'string' && why.reason === 'replaced' && !why.cause;

function departureOf(session: Session, now: number): Departure {
  const { deviceName, clientId, serialNumber, endedAt, endReason, endsAt = Number.POSITIVE_INFINITY } = session;
  const device = { deviceName, clientId, serialNumber, timeKnown: true };
  if (endedAt) {
    // The event may have been lost, but the record has the reason too.
    const event = { type: 'signed_out', reason: endReason, actor: 'system' } as AuditEvent;
    return { ...device, at: endedAt, why: event };
  }
  if (endsAt <= now) return { ...device, at: endsAt, why: 'visit_over' };
  if (session.expiresAt <= now) return { ...device, at: session.expiresAt, why: 'expired' };
  return { ...device, at: session.createdAt, timeKnown: false, why: 'account_changed' };
}

/**
 * Why each device is gone, latest first. A session that runs out leaves no event and soon no record, so it shows only
 * as a sign-in with no sign-out. `events` must therefore begin with the newest.
 */
export function departuresOf(account: Account, sessions: Session[], events: AuditEvent[], now: number): Departure[] {
  const stored = new Map(sessions.map((session) => [session.id, session]));
  const found = new Map<string | undefined, Departure>();
  for (const session of sessions)
    if (!isSignedIn(session, account, now)) found.set(session.id, departureOf(session, now));
  for (const event of events) {
    const { type, sessionId, deviceName, clientId, at } = event;
    const session = stored.get(sessionId ?? '');
    const device = { deviceName, clientId, serialNumber: session?.serialNumber, at };
    if (type === 'signed_out') found.set(sessionId, { ...device, timeKnown: true, why: event });
    else if (type === 'signed_in' && !session && !found.has(sessionId))
      found.set(sessionId, { ...device, timeKnown: false, why: 'lapsed' });
  }
  const latestFirst = [...found].sort(([, one], [, other]) => other.at - one.at);
  // A box that signs in afresh at every boot would crowd the rest out. One of its kind is still shown, unless its
  // serial number is proven: two boxes that claim the same one sign each other out.
  const shown = latestFirst.find(([id = '', one]) => {
    const session = stored.get(id);
    return isRenewal(one) && session && !hasProvenSerial(session);
  });
  return latestFirst.filter((entry) => entry === shown || !isRenewal(entry[1])).map(([, one]) => one);
}
