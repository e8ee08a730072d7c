import { z } from 'zod';
import { AuthError, type ErrorKind } from '../../auth/errors.js';
import { authenticateManager, type Manager, type Need } from '../../auth/logins/manager.js';
import { printable } from '../../text/problems.js';
import { networkOf } from '../address.js';
import type { Context, Operation } from '../route.js';
import { assertionFields, serviceCredentialsOf } from './credentials.js';
import { label, optional, required, userId } from './fields.js';

const STAFF = 'The member of staff that a service acts for. The audit trail keeps it.';
const ADDRESS = 'The IP address of a service’s user, for `same_network`.';

export const managerQuery = z.object({
  user_id: required.max(200).optional(),
  user_address: required.optional().describe(ADDRESS),
  staff_id: printable(100).optional().describe(STAFF),
});
export const managerBody = z.object({
  user_id: userId,
  user_address: optional().describe(ADDRESS),
  staff_id: label.describe(STAFF),
  ...assertionFields,
});

export const MANAGER_SECURITY: Operation['security'] = ['bearer', 'basic'];
export const MANAGER_ERRORS: ErrorKind[] = ['invalid_token', 'invalid_client', 'forbidden', 'no_account', 'not_found'];

type OnBehalfFields = Partial<Record<keyof typeof managerQuery.shape, string>>;

/** Checks the credential, then reads the request, then finds whose devices it is about. */
export async function asManager<Body extends OnBehalfFields, Query extends OnBehalfFields>(
  ctx: Context,
  input: { body(): Body; query(): Query },
  need: Need = 'manage',
): Promise<{ manager: Manager; body: Body; query: Query }> {
  const managerFor = await authenticateManager(ctx.core, serviceCredentialsOf(ctx), ctx.state.address(), need);
  const body = input.body();
  const query = input.query();
  const field = (name: keyof OnBehalfFields): string | undefined => {
    if (!body[name] || !query[name] || body[name] === query[name]) return body[name] ?? query[name];
    throw new AuthError('invalid_request', `The ${name} in the body is not the one in the query.`);
  };
  const address = field('user_address');
  const userAddress = address && networkOf(address);
  if (address && !userAddress) throw new AuthError('invalid_request', 'user_address must be an IP address.');
  return {
    manager: await managerFor({ userId: field('user_id'), staff: field('staff_id'), userAddress }),
    body,
    query,
  };
}

/** The same, for a request with no body. */
export async function readerOf<Query extends OnBehalfFields>(
  ctx: Context,
  input: { query(): Query },
  need?: Need,
): Promise<{ manager: Manager; query: Query }> {
  return asManager(ctx, { query: input.query, body: () => ({}) }, need);
}
