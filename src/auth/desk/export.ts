import { listAuditEvents } from '../audit/trail.js';
import { boxAttributes } from '../boxes/describe.js';
import type { BaseContext, StoreContext } from '../context.js';
import { positionOf } from '../endings/sessions.js';
import type { Keyring } from '../keys/keyring.js';
import { allPages, readPage } from '../paging.js';
import type { Account } from '../people/account.js';
import type { Author } from '../tables/audit.js';
import { isLive, type Session } from '../tables/sessions.js';
import { toSeconds } from '../time.js';
import { record } from './agent.js';
import { accountFacts, eventFacts, failureFacts, secondsOrNull, sessionFacts } from './facts.js';
import { providersWords } from './followed.js';
import { failuresOf } from './lock-outs.js';

/** Every session that is still stored, live or not, oldest first. */
export function storedSessions({ store }: StoreContext<'sessions'>, userId: string): Promise<Session[]> {
  return allPages((page) => readPage(page, (after, limit) => store.sessions.listOf(userId, after, limit), positionOf));
}

/**
 * All that is kept about a person. Each field is picked by name, so that no hash, key or token id can get in.
 * `account` is unset if the operator's own service no longer has it.
 */
export async function exportPerson(
  context: BaseContext & { keys: Keyring },
  by: Author,
  id: string,
  account: Account | undefined,
): Promise<object> {
  const { config, store } = context;
  const now = context.now();
  await record(context, by, id, 'account_exported');
  const [sessions, logins, codes, events, failures, boxes, providers] = await Promise.all([
    storedSessions(context, id),
    store.logins.listOf(id),
    store.devices.listDecidedBy(id),
    allPages((page) => listAuditEvents(context, id, page)),
    account ? failuresOf(context, account) : [],
    store.boxes.boxesOf(id),
    providersWords(context, id),
  ]);
  return {
    user_id: id,
    exported_at: toSeconds(now),
    account: account ? { ...accountFacts(config, account), claims: account.claims } : null,
    sessions: sessions.map((session) => ({
      id: session.id,
      ...sessionFacts(config, session),
      scopes: session.scopes,
      login_method: session.loginMethod ?? null,
      signed_in: isLive(session, now),
      ended_at: secondsOrNull(session.endedAt),
      end_reason: session.endReason ?? null,
    })),
    providers,
    linked_boxes: boxes.map(boxAttributes),
    browser_logins: logins.map(({ authTime, expiresAt, loginMethod, consents }) => ({
      logged_in_at: secondsOrNull(authTime),
      expires_at: toSeconds(expiresAt),
      login_method: loginMethod ?? null,
      consents: consents.map(({ clientId, scopes, profileId }) => ({
        client_id: clientId,
        scopes,
        user_profile_id: profileId,
      })),
    })),
    device_requests: codes.map(({ clientId, status, deviceName, serialNumber, decidedAt }) => ({
      client_id: clientId,
      status,
      device_name: deviceName ?? null,
      serial_number: serialNumber ?? null,
      decided_at: secondsOrNull(decidedAt),
    })),
    failed_attempts: failures.map(failureFacts),
    audit_events: events.map((event) => ({ id: event.id, ...eventFacts(event) })),
  };
}
