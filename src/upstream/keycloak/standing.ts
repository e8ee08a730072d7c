import { z } from 'zod';
import type { Person } from '../../auth/follow/source.js';
import type { AdminApi } from './admin.js';
import { findUser, type User, userPath } from './user.js';

// Keycloak shows `enabled: false` for three things that are not a disabling: a permanent lock-out, a directory that is
// down or switched off, and in older versions a temporary lock-out.

const LOCKED_OUT = 'permanentLockout';
const failures = z.object({ disabled: z.boolean(), numFailures: z.number() });

/** A search looks at what is stored, and not at how a user is shown. */
async function matches(api: AdminApi, { id, username }: User, filter: Record<string, string>): Promise<boolean> {
  const query = new URLSearchParams({ username, exact: 'true', briefRepresentation: 'true', ...filter });
  return (await api.get(`/users?${query}`, z.array(z.object({ id: z.string() })))).some((one) => one.id === id);
}

async function isOnlyLockedOut(api: AdminApi, user: User): Promise<boolean> {
  if (user.attributes?.disabledReason?.includes(LOCKED_OUT)) return true;
  const guesses = await api.get(`/attack-detection/brute-force${userPath(user.id)}`, failures);
  if (!guesses.disabled && guesses.numFailures === 0) return false;
  // A user profile may hide the attribute. A directory's search would ignore it.
  if (!user.federationLink && (await matches(api, user, { q: `disabledReason:${LOCKED_OUT}` }))) return true;
  return guesses.disabled && !(await matches(api, user, { enabled: 'false' }));
}

async function requireDirectory(api: AdminApi, { id }: User): Promise<void> {
  const kinds = await api.get(`${userPath(id)}/configured-user-storage-credential-types`, z.array(z.string()));
  if (kinds.length === 0) throw new Error('the user is shown as disabled, but their user federation does not answer');
}

export async function standingOf(api: AdminApi, user: User): Promise<Person['standing']> {
  if (user.enabled) return 'enabled';
  if (await isOnlyLockedOut(api, user)) return 'locked';
  if (user.federationLink) await requireDirectory(api, user);
  // The lock-out or the outage may have ended since the first look.
  if ((await findUser(api, user.id))?.enabled !== false) throw new Error('the user changed during the check');
  return 'disabled';
}
