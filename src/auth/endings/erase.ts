import type { BaseContext } from '../context.js';
import { endAccess, SYSTEM } from './end.js';

/**
 * Ends all that a user holds and erases all that the rules keep about them. The ended sessions stay, with ids alone,
 * for the revocation stream. It can be repeated, which finishes a run that was cut short.
 */
export async function eraseUser(context: BaseContext, userId: string): Promise<void> {
  const { boxes, devices, codes, logins, places, sessions, audit } = context.store;
  // First, or a linked box could sign in behind the sweep.
  await boxes.erase(userId);
  await endAccess(context, { event: 'credentials', userId, reason: 'account_changed', cause: 'erased', by: SYSTEM });
  await Promise.all([devices, codes, logins, places].map((table) => table.erase(userId)));
  await sessions.erase(userId, context.now());
  // Last, since ending a session adds to it.
  await audit.erase(userId);
}
