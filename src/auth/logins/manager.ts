import type { ClientCredentials } from '../clients/authenticate.js';
import { authenticateService, isBasic } from '../clients/authenticate.js';
import { type Client, requirePermission } from '../clients/client.js';
import type { Core } from '../core.js';
import { AuthError } from '../errors.js';
import type { Account } from '../people/account.js';
import { actsForChild, type Bearer, bearerToken, findBearer } from '../sessions/bearer.js';
import type { Author } from '../tables/audit.js';
import { isBox } from '../tables/sessions.js';
import { requireAppUser } from './app-token.js';
import type { Viewer } from './browser.js';
import { methodOf } from './methods.js';

/** Someone who may approve, list and sign out an account's devices: its owner, or a service on the owner's behalf. */
export interface Manager extends Author {
  account: Account;
  authTime: number;
  /** `password` or a provider's id. Unset for a service. */
  loginMethod?: string;
  /** Where a service says that its user is. No limit counts against it. */
  userAddress?: string;
  /** Unset for a service, whose own address says nothing of the user's. */
  address?: string;
  /** The session that is asking, if one is. */
  sessionId?: string;
}

/** As much of a manager as it takes to sign sessions out. */
export type Actor = Pick<Manager, 'actor' | 'staff' | 'sessionId'> & { account: { id: string } };

/** Whom a service says that it acts for. */
export interface OnBehalf {
  userId?: string;
  staff?: string;
  userAddress?: string;
}

/** Gives the manager for a request. The credential is already checked, before the body is read. */
export type ManagerFor = (onBehalf: OnBehalf) => Promise<Manager>;

export function viewerManager({ account, login }: Viewer, address: string): Manager {
  return { account, actor: 'browser', authTime: login.authTime, address, loginMethod: methodOf(login) };
}

/** For a client that has `act_for_users`. It does not ask the account service, so signing out works while that is down. */
export function serviceActor(client: Client, { userId, staff }: OnBehalf): Actor {
  if (!userId) throw new AuthError('invalid_request', 'user_id is required of a client that acts for users.');
  return { account: { id: userId }, actor: `client:${client.id}`, staff };
}

/** For a client that has `act_for_users`. */
export async function serviceManager(core: Core, client: Client, onBehalf: OnBehalf): Promise<Manager> {
  const by = serviceActor(client, onBehalf);
  const account = await core.accounts.get(by.account.id);
  if (!account) throw new AuthError('not_found', 'No account has this user_id.');
  return { ...by, account, authTime: core.now(), userAddress: onBehalf.userAddress };
}

function requireOwner(bearer: Bearer): void {
  requirePermission(bearer.client, 'manage_devices');
  if (isBox(bearer.session, bearer.client)) throw new AuthError('forbidden', 'A box cannot manage devices.');
  if (actsForChild(bearer)) throw new AuthError('forbidden', 'A child profile cannot manage devices.');
}

async function bearerManager(core: Core, authorization: string | undefined, need: Need): Promise<Manager> {
  const token = bearerToken(authorization ?? '');
  const bearer = token && (await findBearer(core, token));
  if (!bearer) {
    const { account, providerId, authTime } = await requireAppUser(core, token);
    return { account, authTime, actor: `provider:${providerId}`, loginMethod: providerId };
  }
  if (need === 'manage') requireOwner(bearer);
  const { account, session } = bearer;
  const { id, authTime } = session;
  return { account, authTime, actor: `session:${id}`, sessionId: id, loginMethod: methodOf(session) };
}

/** `read` is for the list of profiles, which any live access token may see. */
export type Need = 'manage' | 'read';

export async function authenticateManager(
  core: Core,
  credentials: ClientCredentials,
  address: string,
  need: Need,
): Promise<ManagerFor> {
  if (isBasic(credentials.authorization) || credentials.assertion) {
    const client = await authenticateService(core, credentials);
    requirePermission(client, 'act_for_users');
    return (onBehalf) => serviceManager(core, client, onBehalf);
  }
  const manager = await bearerManager(core, credentials.authorization, need);
  return async ({ userId }) => {
    if (userId !== undefined && userId !== manager.account.id) {
      throw new AuthError('forbidden', 'The user_id is not that of the access token.');
    }
    return { ...manager, address };
  };
}
