import type { Client } from '../clients/client.js';
import { accountInForce } from '../endings/in-force.js';
import { AuthError } from '../errors.js';
import type { Account, Claims } from '../people/account.js';
import { releasedClaims } from '../people/claims.js';
import { findProfile, isOnChildProfile } from '../people/profiles.js';
import { isLive, type Session } from '../tables/sessions.js';
import type { LinkClaims } from '../tokens/jwt.js';
import { type AccessClaims, type RefreshClaims, userIdOf, verifyToken } from '../tokens/jwt.js';
import type { SessionContext } from './context.js';

/** A live access token, and all that stands behind it. */
export interface Bearer {
  claims: AccessClaims;
  session: Session;
  client: Client;
  account: Account;
}

export function bearerToken(authorization: string): string | undefined {
  return /^bearer +(\S+) *$/i.exec(authorization)?.[1];
}

/** The live session that a token names, if it is that user's and that client's. */
export async function sessionOf(
  context: SessionContext,
  claims: AccessClaims | RefreshClaims | LinkClaims,
): Promise<Session | undefined> {
  const session = await context.store.sessions.find(claims.sid);
  return isLive(session, context.now()) && session.userId === userIdOf(claims) && session.clientId === claims.client_id
    ? session
    : undefined;
}

export async function findBearer(context: SessionContext, token: string): Promise<Bearer | undefined> {
  const claims = await verifyToken(context, 'access', token);
  const client = claims && context.clients.get(claims.client_id);
  if (!claims || !client) return undefined;
  await context.follower.check(userIdOf(claims), false);
  const session = await sessionOf(context, claims);
  const account = session && (await accountInForce(context, session));
  return session && account && { claims, session, client, account };
}

export async function requireBearer(context: SessionContext, authorization: string): Promise<Bearer> {
  const token = bearerToken(authorization);
  const bearer = token && (await findBearer(context, token));
  if (!bearer) throw new AuthError('invalid_token');
  return bearer;
}

/** True if the token was issued to a child's profile, or its session has since moved to one. In doubt, true. */
export function actsForChild({ account, session, claims }: Bearer): boolean {
  if (isOnChildProfile(account, session)) return true;
  return claims.profile_id !== session.profileId && (findProfile(account, claims.profile_id)?.isChild ?? true);
}

export const scopesOf = ({ scope = '' }: AccessClaims): string[] => scope.split(' ').filter(Boolean);

/** OpenID Connect Core 5.3. */
export function userInfo({ account, claims }: Bearer): Claims {
  const scopes = scopesOf(claims);
  if (!scopes.includes('openid')) throw new AuthError('insufficient_scope');
  return { ...releasedClaims(account, scopes), sub: account.id };
}
