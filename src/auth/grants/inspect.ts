import type { Client } from '../clients/client.js';
import type { Core } from '../core.js';
import { endSession } from '../endings/sessions.js';
import { AuthError } from '../errors.js';
import { revokeOldToken } from '../old-tokens/move-in.js';
import { accountOf, actsForChild, bearerToken, findBearer, sessionOf } from '../sessions/bearer.js';
import { refreshTokenStatus } from '../sessions/rotation.js';
import { type AccessClaims, type RefreshClaims, verifyToken } from '../tokens/jwt.js';

/**
 * RFC 7662: the claims of a live token. A refresh token is live only to its own client, or a gateway that looks no
 * further than `active` would take one for an access token.
 */
export async function introspect(
  core: Core,
  caller: Client,
  token: string,
): Promise<AccessClaims | (RefreshClaims & { scope: string }) | undefined> {
  const bearer = await findBearer(core, token);
  if (bearer)
    return {
      ...bearer.claims,
      sub: bearer.account.id,
      user_flags: bearer.account.flags,
      is_child_profile: actsForChild(bearer),
    };
  const claims = await verifyToken(core, 'refresh', token);
  const session = claims?.client_id === caller.id && (await sessionOf(core, claims));
  if (!session || refreshTokenStatus(session, claims, core.now()) !== 'good') return undefined;
  return (await accountOf(core, session)) && { ...claims, scope: session.scopes.join(' ') };
}

/** RFC 7009. A token of any kind ends its whole session; one that is not valid is no error. */
export async function revoke(core: Core, caller: Client, token: string, address: () => string): Promise<void> {
  const claims =
    (await verifyToken(core, 'refresh', token)) ??
    (await verifyToken(core, 'access', token, { anyShape: true })) ??
    (await verifyToken(core, 'link', token)) ??
    (await revokeOldToken(core, caller, token, address));
  if (!claims) return;
  if (claims.client_id !== caller.id) throw new AuthError('invalid_grant', 'The token belongs to another client.');
  const session = await sessionOf(core, claims);
  if (session) await endSession(core, session, 'signed_out', { actor: `session:${session.id}` });
}

/** Ends the bearer's own session. It does not ask the account service, so it works while that is down. */
export async function signOut(core: Core, authorization: string, tokenId: string): Promise<void> {
  const claims = await verifyToken(core, 'access', bearerToken(authorization) ?? '', { anyShape: true });
  const session = claims && (await sessionOf(core, claims));
  if (!session) throw new AuthError('invalid_token');
  if (claims.jti !== tokenId) throw new AuthError('not_found', 'The id is not that of the bearer token.');
  await endSession(core, session, 'signed_out', { actor: `session:${session.id}` });
}
