import { auditSession } from '../audit/trail.js';
import { rememberOnBox } from '../boxes/change.js';
import { authenticateClient, type ClientCredentials, namesClient } from '../clients/authenticate.js';
import { type Client, grantScopes, requireGrant } from '../clients/client.js';
import { checkProof, lateBinding, requireBinding } from '../dpop/binding.js';
import type { Proof } from '../dpop/proof.js';
import { endAccess, SYSTEM } from '../endings/end.js';
import { accountInForce } from '../endings/in-force.js';
import { AuthError, unavailable } from '../errors.js';
import { moveIn } from '../old-tokens/move-in.js';
import type { OldTokenContext } from '../old-tokens/source.js';
import { type ProfileSwitch, switchProfile } from '../people/profiles.js';
import { sessionOf } from '../sessions/bearer.js';
import { afterUse, refreshTokenStatus } from '../sessions/rotation.js';
import type { Session } from '../tables/sessions.js';
import { type IssuedTokens, issueTokens, sessionTimes, type TokenRequest } from '../tokens/issue.js';
import { type RefreshClaims, verifyToken } from '../tokens/jwt.js';

const MAX_TRIES = 5;

export interface RefreshRequest extends Pick<TokenRequest, 'openid'> {
  clientCredentials: ClientCredentials;
  refreshToken: string;
  scope?: string;
  /** Asked for only if the token is another server's. */
  address(): string;
  profileSwitch: ProfileSwitch;
  proof?: Proof;
}

const dead = (): AuthError =>
  new AuthError('invalid_grant', 'The refresh_token is not valid, or its session has ended.');

/** The session of a token that may be used. A stolen token ends it. */
async function usableSession(
  context: OldTokenContext,
  client: Client,
  token: RefreshClaims,
  proof: Proof | undefined,
): Promise<Session> {
  const session = await sessionOf(context, token);
  if (!session) throw dead();
  // First, so that a copy of a stale token cannot even end the session.
  await requireBinding(context, client, session, proof);
  const status = refreshTokenStatus(session, token, context.now());
  if (status === 'good') return session;
  if (status === 'expired') throw dead();
  if (status === 'late') throw new AuthError('invalid_grant', 'The refresh_token was replaced. Use the newer one.');
  context.monitor.reuse('refresh_token');
  await endAccess(context, { event: 'theft', session, since: token.iat * 1000, reason: 'token_reuse', by: SYSTEM });
  throw dead();
}

/** Nothing, if another refresh moved the session first. */
async function rotate(
  context: OldTokenContext,
  client: Client,
  token: RefreshClaims,
  { scope, profileSwitch, openid, proof }: RefreshRequest,
): Promise<IssuedTokens | undefined> {
  const seen = await usableSession(context, client, token, proof);
  const binding = proof && (await lateBinding(context, client, seen, proof));
  // RFC 6749 6: this access token may have fewer scopes; the session keeps them all. What the client has lost, goes.
  const scopes = grantScopes(client, scope, seen.scopes);
  const account = await accountInForce(context, seen);
  if (!account) throw dead();
  const profile = await switchProfile(context, account, seen, profileSwitch, seen.pinSubject ?? seen.id);
  if (profile.profileId !== seen.profileId || profile.childProfile !== seen.childProfile)
    await rememberOnBox(context, seen, { profile });
  const now = context.now();
  const change = {
    ...binding,
    ...profile,
    ...afterUse(seen, token, now, client.tokens.refresh_retry_window),
    ...sessionTimes(client, now, seen),
  };
  const session = { ...seen, ...change };
  const issued = await issueTokens(context, { client, account, session, scopes, openid });
  if (!(await context.store.sessions.advance(seen, change, now))) return undefined;
  if (profile.profileId !== seen.profileId) {
    await auditSession(context, session, { type: 'profile_switched', actor: `session:${session.id}` });
  }
  return issued;
}

export async function refreshGrant(context: OldTokenContext, request: RefreshRequest): Promise<IssuedTokens> {
  const { clientCredentials } = request;
  const named = namesClient(clientCredentials) ? await authenticateClient(context, clientCredentials) : undefined;
  if (named) requireGrant(named, 'refresh_token');
  const own = await verifyToken(context, 'refresh', request.refreshToken);
  // A nonce challenge comes before the old server is asked.
  if (!own && named && request.proof) await checkProof(context, named, request.proof);
  const token = own ?? (await moveIn(context, named, request.refreshToken, request.address));
  if (!token) throw dead();
  // A client that this replica does not know, perhaps not yet, is `invalid_client`: the box keeps its token.
  const client = named ?? (await authenticateClient(context, clientCredentials, token.client_id));
  if (client.id !== token.client_id)
    throw new AuthError('invalid_grant', 'The refresh_token belongs to another client.');
  requireGrant(client, 'refresh_token');

  await context.follower.check(token.sub, false);
  for (let tries = 0; tries < MAX_TRIES; tries++) {
    const issued = await rotate(context, client, token, request);
    if (issued) return issued;
  }
  throw unavailable('a session kept changing during its refresh');
}
