import { createHash } from 'node:crypto';
import type { Position } from '../auth/records.js';
import type { Session } from '../auth/tables/sessions.js';
import type { EventReference } from '../auth/tables/webhooks.js';
import { PATHS, publicUrl } from '../config/paths.js';
import type { WebhookEvent } from '../config/webhooks.js';
import type { QueueContext, WebhookContext } from './context.js';

export const PAGE_SIZE = 200;

export interface Message {
  id: string;
  type: string;
  at: number;
  data: object;
}

/** A page of the stream behind one type of event. Only references are kept, since a page may wait for long. */
export async function readEvents(
  { store }: QueueContext,
  event: WebhookEvent,
  after: Position,
): Promise<EventReference[]> {
  if (event === 'box.signed_in') {
    const started = await store.sessions.listStarted(after, PAGE_SIZE);
    return started.map(({ id, startStamp }) => ({ sessionId: id, stamp: startStamp }));
  }
  const ended = await store.sessions.listEnded(after, PAGE_SIZE);
  return ended.map(({ id, endStamp }) => ({ sessionId: id, stamp: endStamp }));
}

export const placeOf = ({ stamp, sessionId }: EventReference): Position => ({ at: stamp, id: sessionId });

/** The events with a stamp from `from` up to, but not at, `until`. */
export async function* eventsBetween(
  context: QueueContext,
  event: WebhookEvent,
  from: number,
  until: number,
): AsyncGenerator<EventReference[]> {
  let after: Position | undefined = { at: from, id: '' };
  while (after) {
    const page: EventReference[] = (await readEvents(context, event, after)).filter(({ stamp }) => stamp < until);
    yield page;
    const last = page[PAGE_SIZE - 1];
    after = last && placeOf(last);
  }
}

/** The same at every attempt, from every replica. */
function messageId(event: WebhookEvent, sessionId: string): string {
  return `msg_${createHash('sha256').update(`${event} ${sessionId}`).digest('hex').slice(0, 32)}`;
}

async function signInData({ accounts, clients, config }: WebhookContext, session: Session): Promise<object> {
  const claims = (await accounts.get(session.userId))?.claims ?? {};
  const client = clients.get(session.clientId);
  const text = (claim: unknown): string | null => (typeof claim === 'string' && claim !== '' ? claim : null);
  const email = text(claims.email);
  return {
    signed_in_by: session.grant,
    brand: client?.brand ?? null,
    email,
    email_verified: email !== null && claims.email_verified === true,
    locale: text(claims.locale),
    account_url: config.pages.enabled ? publicUrl(client?.pagesUrl ?? config.issuer, PATHS.account) : null,
  };
}

/** The event as the store and the account have it now, so without what was erased. Nothing if its session is gone. */
export async function buildMessage(
  context: WebhookContext,
  type: WebhookEvent,
  sessionId: string,
): Promise<Message | undefined> {
  const session = await context.store.sessions.find(sessionId);
  const at = type === 'box.signed_in' ? session?.createdAt : session?.endedAt;
  if (!session || at === undefined) return undefined;
  const data = {
    user_id: session.userId,
    session_id: session.id,
    client_id: session.clientId,
    device_name: session.deviceName ?? null,
    serial_number: session.serialNumber ?? null,
    ...(type === 'box.signed_in' ? await signInData(context, session) : { reason: session.endReason }),
  };
  return { id: messageId(type, sessionId), type, at, data };
}
