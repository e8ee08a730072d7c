import type { BaseContext } from '../context.js';
import { cutOffOldTokens } from './marks.js';
import { endSessions } from './sessions.js';

/**
 * Ends a user's sessions and erases all that the rules keep about them. The ended sessions stay, with ids alone, for
 * the revocation stream. It can be repeated, which finishes a run that was cut short.
 */
export async function eraseUser(context: BaseContext, userId: string): Promise<void> {
  const { devices, codes, logins, places, sessions, audit } = context.store;
  await cutOffOldTokens(context, userId);
  // What could still make a session goes first, and the audit trail, which ending one adds to, last.
  await Promise.all([devices, codes, logins, places].map((table) => table.erase(userId)));
  await endSessions(context, userId, () => true, 'account_changed', { actor: 'system' });
  await sessions.erase(userId, context.now());
  await audit.erase(userId);
}
