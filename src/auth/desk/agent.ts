import type { Config } from '../../config/schema.js';
import { audit } from '../audit/trail.js';
import type { Client } from '../clients/client.js';
import type { BaseContext } from '../context.js';
import { AuthError } from '../errors.js';
import type { AuditEvent, Author } from '../tables/audit.js';

/** Someone in the back office: a member of staff at the console, or a service with `read_users` or `manage_users`. */
export interface Agent extends Author {
  mayChange: boolean;
}

export function serviceAgent({ id, permissions }: Client): Agent {
  const mayChange = permissions.includes('manage_users');
  if (mayChange || permissions.includes('read_users')) return { actor: `client:${id}`, mayChange };
  throw new AuthError('forbidden', 'The client has neither the read_users nor the manage_users permission.');
}

export function requireChanger({ mayChange }: Agent): void {
  if (mayChange) return;
  throw new AuthError(
    'forbidden',
    'The caller may only look. A change needs the manage_users permission, or one of console.manage_flags.',
  );
}

/** Those of these flags that open the console. */
export function consoleFlagsIn({ console: own }: Config, flags: string[]): string[] {
  return flags.filter((flag) => own?.read_flags.includes(flag) || own?.manage_flags.includes(flag));
}

/** Puts what an agent did into a person's audit trail. */
export function record(
  context: BaseContext<'audit'>,
  { actor, staff }: Author,
  userId: string,
  type: AuditEvent['type'],
  detail?: string,
): Promise<void> {
  return audit(context, { type, userId, actor, staff, detail });
}
