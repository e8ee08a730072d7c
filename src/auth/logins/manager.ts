import type { ClientCredentials } from '../clients/authenticate.js';
import { authenticateService, isBasic } from '../clients/authenticate.js';
import { type Client, requirePermission } from '../clients/client.js';
import { provenAtOf } from '../endings/end.js';
import { AuthError } from '../errors.js';
import { findOrMakeAccount } from '../identity/identify.js';
import { actsForChild, type Bearer, bearerToken, findBearer } from '../sessions/bearer.js';
import type { Actor } from '../sessions/manage.js';
import { isBox, isLive } from '../tables/sessions.js';
import { requireAppUser } from './app-token.js';
import { type Viewer, viewerOwner } from './browser.js';
import type { LoginContext } from './context.js';
import { methodOf } from './methods.js';
import type { Owner } from './owner.js';

/** Someone who may approve, list and sign out an account's devices: its owner, or a service on the owner's behalf. */
export interface Manager extends Owner {
  /** Where a service says that its user is. No limit counts against it. */
  userAddress?: string;
  /** Unset for a service, whose own address says nothing of the user's. */
  address?: string;
}

/** Whom a service says that it acts for. */
export interface OnBehalf {
  userId?: string;
  staff?: string;
  userAddress?: string;
}

/** Gives the manager for a request. The credential is already checked, before the body is read. */
export type ManagerFor = (onBehalf: OnBehalf) => Promise<Manager>;

export function viewerManager(viewer: Viewer, address: string): Manager {
  return { ...viewerOwner(viewer), address };
}

/** For a client that has `act_for_users`. It does not ask the account service, so signing out works while that is down. */
export function serviceActor(client: Client, { userId, staff }: OnBehalf): Actor {
  if (!userId) throw new AuthError('invalid_request', 'user_id is required of a client that acts for users.');
  return { account: { id: userId }, actor: `client:${client.id}`, staff };
}

/** For a client that has `act_for_users`. */
export async function serviceManager(context: LoginContext, client: Client, onBehalf: OnBehalf): Promise<Manager> {
  const by = serviceActor(client, onBehalf);
  const account = await findOrMakeAccount(context, by.account.id);
  if (!account) throw new AuthError('not_found', 'No account has this user_id.');
  const now = context.now();
  return { ...by, account, authTime: now, provenAt: now, userAddress: onBehalf.userAddress, stands: async () => true };
}

function requireOwner(bearer: Bearer): void {
  requirePermission(bearer.client, 'manage_devices');
  if (isBox(bearer.session, bearer.client)) throw new AuthError('forbidden', 'A box cannot manage devices.');
  if (actsForChild(bearer)) throw new AuthError('forbidden', 'A child profile cannot manage devices.');
}

async function bearerManager(context: LoginContext, authorization: string | undefined, need: Need): Promise<Manager> {
  const token = bearerToken(authorization ?? '');
  const bearer = token && (await findBearer(context, token));
  if (!bearer) return requireAppUser(context, token);
  if (need === 'manage') requireOwner(bearer);
  const { account, session } = bearer;
  return {
    account,
    actor: `session:${session.id}`,
    authTime: session.authTime,
    provenAt: provenAtOf(session),
    loginMethod: methodOf(session),
    sessionId: session.id,
    stands: async () => isLive(await context.store.sessions.find(session.id), context.now()),
  };
}

/** `read` is for the list of profiles, which any live access token may see. */
export type Need = 'manage' | 'read';

export async function authenticateManager(
  context: LoginContext,
  credentials: ClientCredentials,
  address: string,
  need: Need,
): Promise<ManagerFor> {
  if (isBasic(credentials.authorization) || credentials.assertion) {
    const client = await authenticateService(context, credentials);
    requirePermission(client, 'act_for_users');
    return (onBehalf) => serviceManager(context, client, onBehalf);
  }
  const manager = await bearerManager(context, credentials.authorization, need);
  return async ({ userId }) => {
    if (userId !== undefined && userId !== manager.account.id) {
      throw new AuthError('forbidden', 'The user_id is not that of the access token.');
    }
    return { ...manager, address };
  };
}
