import type { BaseContext, StoreContext } from '../context.js';
import { cutOffOldTokens } from '../endings/marks.js';
import { endSession, endSessions, positionOf } from '../endings/sessions.js';
import { AuthError } from '../errors.js';
import type { Actor, Manager } from '../logins/manager.js';
import { type Page, type PageRequest, readPage } from '../paging.js';
import { type EndReason, isLive, type Session } from '../tables/sessions.js';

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
  context: StoreContext<'sessions'>,
  { account }: Manager,
  id: string,
  deviceName?: string,
): Promise<Session> {
  const session = await findSession(context, account, id);
  if (deviceName === undefined) return session;
  if (!(await context.store.sessions.rename(id, deviceName, context.now()))) throw notFound();
  return { ...session, deviceName };
}

export async function removeSession(context: BaseContext, by: Actor, id: string): Promise<boolean> {
  return endSession(context, await findSession(context, { id: by.account.id }, id), reasonFor(by), by);
}

/** Signs out every session but the one that is asking. */
export async function removeOtherSessions(context: BaseContext, by: Actor): Promise<number> {
  await cutOffOldTokens(context, by.account.id);
  return endSessions(context, by.account.id, (session) => session.id !== by.sessionId, reasonFor(by), by);
}
