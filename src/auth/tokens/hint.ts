import jwt from 'jsonwebtoken';
import type { StoreContext } from '../context.js';
import { AuthError } from '../errors.js';
import { type ForeignClaims, unverified } from '../foreign/claims.js';
import type { TokenContext } from './jwt.js';

export type HintContext = TokenContext & StoreContext<'sessions'>;

/**
 * An app keeps its ID token for as long as its session, which outlasts the key that signed it. The session then vouches
 * for it: its id cannot be guessed, and a hint lets nobody in.
 */
async function namesItsSession({ store }: HintContext, { sid, sub, aud }: ForeignClaims): Promise<boolean> {
  const session = typeof sid === 'string' ? await store.sessions.find(sid) : undefined;
  return session !== undefined && session.userId === sub && session.clientId === aud;
}

async function isGenuine(
  context: HintContext,
  token: string,
  kid: string | undefined,
  claims: ForeignClaims,
): Promise<boolean> {
  const key = await context.keys.find(kid);
  if (!key) return kid !== undefined && namesItsSession(context, claims);
  if (key.use !== 'RS256' && key.use !== 'ES256') return false;
  try {
    jwt.verify(token, key.verifying, { algorithms: [key.use], ignoreExpiration: true });
    return true;
  } catch {
    return false;
  }
}

/** Whom an ID token of ours is about, and for which client. It may have expired (OpenID Connect Core 3.1.2.1). */
export async function readIdTokenHint(context: HintContext, token: string): Promise<{ sub: string; aud: string }> {
  const { header, payload = {} } = unverified(token) ?? {};
  const { iss, sub, aud, type } = payload;
  const fits =
    iss === context.config.issuer && type === undefined && typeof sub === 'string' && typeof aud === 'string';
  if (fits && (await isGenuine(context, token, header?.kid, payload))) return { sub, aud };
  throw new AuthError('invalid_request', 'The id_token_hint is not an ID token from this service.');
}
