import type { Client } from '../clients/client.js';
import { endAccess } from '../endings/end.js';
import { accountInForce } from '../endings/in-force.js';
import { AuthError } from '../errors.js';
import { revokeOldToken } from '../old-tokens/move-in.js';
import type { OldTokenContext } from '../old-tokens/source.js';
import { actsForChild, bearerToken, findBearer, sessionOf } from '../sessions/bearer.js';
import type { SessionContext } from '../sessions/context.js';
import { refreshTokenStatus } from '../sessions/rotation.js';
import type { Session } from '../tables/sessions.js';
import { type AccessClaims, type RefreshClaims, verifyToken } from '../tokens/jwt.js';

/**
 * RFC 7662: the claims of a live token. A refresh token is live only to its own client, or a gateway that looks no
 * further than `active` would take one for an access token.
 */
export async function introspect(
  context: SessionContext,
  caller: Client,
  token: string,
): Promise<AccessClaims | (RefreshClaims & { scope: string }) | undefined> {
  const bearer = await findBearer(context, token);
  if (bearer)
    return {
      ...bearer.claims,
      sub: bearer.account.id,
      user_flags: bearer.account.flags,
      is_child_profile: actsForChild(bearer),
    };
  const claims = await verifyToken(context, 'refresh', token);
  const session = claims?.client_id === caller.id && (await sessionOf(context, claims));
  if (!session || refreshTokenStatus(session, claims, context.now()) !== 'good') return undefined;
  return (await accountInForce(context, session)) && { ...claims, scope: session.scopes.join(' ') };
}

const endOwn = (context: SessionContext, session: Session): Promise<number> =>
  endAccess(context, { event: 'device', session, reason: 'signed_out', by: { actor: `session:${session.id}` } });

/** RFC 7009. A token of any kind ends its whole session; one that is not valid is no error. */
export async function revoke(
  context: OldTokenContext,
  caller: Client,
  token: string,
  address: () => string,
): Promise<void> {
  const claims =
    (await verifyToken(context, 'refresh', token)) ??
    (await verifyToken(context, 'access', token, { anyShape: true })) ??
    (await verifyToken(context, 'link', token)) ??
    (await revokeOldToken(context, caller, token, address));
  if (!claims) return;
  if (claims.client_id !== caller.id) throw new AuthError('invalid_grant', 'The token belongs to another client.');
  const session = await sessionOf(context, claims);
  if (session) await endOwn(context, session);
}

/** Ends the bearer's own session. It does not ask the account service, so it works while that is down. */
export async function signOut(context: SessionContext, authorization: string, tokenId: string): Promise<void> {
  const claims = await verifyToken(context, 'access', bearerToken(authorization) ?? '', { anyShape: true });
  const session = claims && (await sessionOf(context, claims));
  if (!session) throw new AuthError('invalid_token');
  if (claims.jti !== tokenId) throw new AuthError('not_found', 'The id is not that of the bearer token.');
  await endOwn(context, session);
}
