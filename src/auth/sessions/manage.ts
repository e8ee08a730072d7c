import { rememberOnBox } from '../boxes/change.js';
import type { StoreContext } from '../context.js';
import { type EndingContext, endAccess } from '../endings/end.js';
import { positionOf } from '../endings/sessions.js';
import { AuthError } from '../errors.js';
import { type Page, type PageRequest, readPage } from '../paging.js';
import type { Author } from '../tables/audit.js';
import { type EndReason, isLive, type Session } from '../tables/sessions.js';

/** As much of a manager as it takes to sign sessions out. */
export interface Actor extends Author {
  account: { id: string };
  /** The session or the browser login that is asking, if one is. */
  sessionId?: string;
  loginId?: string;
}

const notFound = (): AuthError => new AuthError('not_found', 'This account has no such session.');

const reasonFor = ({ actor }: Actor): EndReason =>
  actor.startsWith('client:') || actor === 'command' ? 'revoked_by_service' : 'removed_by_user';

/** With an `epoch`, one from before a change of password is not found. */
export async function findSession(
  context: StoreContext<'sessions'>,
  owner: { id: string; epoch?: string },
  id: string,
): Promise<Session> {
  const session = await context.store.sessions.find(id);
  if (
    !isLive(session, context.now()) ||
    session.userId !== owner.id ||
    session.epoch !== (owner.epoch ?? session.epoch)
  )
    throw notFound();
  return session;
}

export function listSessions(
  context: StoreContext<'sessions'>,
  account: { id: string; epoch?: string },
  page: PageRequest,
): Promise<Page<Session>> {
  // Durable, since a viewer takes a device that is missing from the list to be signed out.
  const query = { userId: account.id, epoch: account.epoch, now: context.now(), durable: true };
  return readPage(page, (after, limit) => context.store.sessions.listLive({ ...query, after, limit }), positionOf);
}

export async function renameSession(
  context: StoreContext<'sessions' | 'boxes'>,
  { account }: { account: { id: string; epoch: string } },
  id: string,
  deviceName?: string,
): Promise<Session> {
  const session = await findSession(context, account, id);
  if (deviceName === undefined) return session;
  await rememberOnBox(context, session, { deviceName });
  if (!(await context.store.sessions.rename(id, deviceName, context.now()))) throw notFound();
  return { ...session, deviceName };
}

export async function removeSession(context: EndingContext, by: Actor, id: string): Promise<boolean> {
  const session = await findSession(context, { id: by.account.id }, id);
  return (await endAccess(context, { event: 'device', session, reason: reasonFor(by), by })) > 0;
}

/** Signs out every device and browser but the one that is asking. Gives the number of sessions. */
export function removeOtherSessions(context: EndingContext, by: Actor): Promise<number> {
  return endAccess(context, {
    event: 'all_devices',
    userId: by.account.id,
    caller: by.sessionId ?? by.loginId,
    reason: reasonFor(by),
    cause: 'all_devices',
    by,
  });
}
