import { auditSession } from '../audit/trail.js';
import { authenticateClient, type ClientCredentials, namesClient } from '../clients/authenticate.js';
import { type Client, grantScopes, requireGrant } from '../clients/client.js';
import type { Core } from '../core.js';
import { endSession } from '../endings/sessions.js';
import { AuthError, unavailable } from '../errors.js';
import { moveIn } from '../old-tokens/move-in.js';
import { type ProfileSwitch, switchProfile } from '../people/profiles.js';
import { accountOf, sessionOf } from '../sessions/bearer.js';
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
}

const dead = (): AuthError =>
  new AuthError('invalid_grant', 'The refresh_token is not valid, or its session has ended.');

/** The session of a token that may be used. A stolen token ends it. */
async function usableSession(core: Core, token: RefreshClaims): Promise<Session> {
  const session = await sessionOf(core, token);
  if (!session) throw dead();
  const status = refreshTokenStatus(session, token, core.now());
  if (status === 'good') return session;
  if (status === 'expired') throw dead();
  if (status === 'late') throw new AuthError('invalid_grant', 'The refresh_token was replaced. Use the newer one.');
  core.monitor.reuse('refresh_token');
  await endSession(core, session, 'token_reuse', { actor: 'system' });
  throw dead();
}

/** Nothing, if another refresh moved the session first. */
async function rotate(
  core: Core,
  client: Client,
  token: RefreshClaims,
  { scope, profileSwitch, openid }: RefreshRequest,
): Promise<IssuedTokens | undefined> {
  const seen = await usableSession(core, token);
  // RFC 6749 6: this access token may have fewer scopes; the session keeps them all. What the client has lost, goes.
  const scopes = grantScopes(client, scope, seen.scopes);
  const account = await accountOf(core, seen);
  if (!account) throw dead();
  const profile = await switchProfile(core, account, seen, profileSwitch, seen.pinSubject ?? seen.id);
  const now = core.now();
  const change = {
    ...profile,
    ...afterUse(seen, token, now, client.tokens.refresh_retry_window),
    ...sessionTimes(client, now, seen),
  };
  const session = { ...seen, ...change };
  const issued = await issueTokens(core, { client, account, session, scopes, openid });
  if (!(await core.store.sessions.advance(seen, change, now))) return undefined;
  if (profile.profileId !== seen.profileId) {
    await auditSession(core, session, { type: 'profile_switched', actor: `session:${session.id}` });
  }
  return issued;
}

export async function refreshGrant(core: Core, request: RefreshRequest): Promise<IssuedTokens> {
  const { clientCredentials } = request;
  const named = namesClient(clientCredentials) ? await authenticateClient(core, clientCredentials) : undefined;
  if (named) requireGrant(named, 'refresh_token');
  const token =
    (await verifyToken(core, 'refresh', request.refreshToken)) ??
    (await moveIn(core, named, request.refreshToken, request.address));
  if (!token) throw dead();
  // A client that this replica does not know, perhaps not yet, is `invalid_client`: the box keeps its token.
  const client = named ?? (await authenticateClient(core, clientCredentials, token.client_id));
  if (client.id !== token.client_id)
    throw new AuthError('invalid_grant', 'The refresh_token belongs to another client.');
  requireGrant(client, 'refresh_token');

  for (let tries = 0; tries < MAX_TRIES; tries++) {
    const issued = await rotate(core, client, token, request);
    if (issued) return issued;
  }
  throw unavailable('a session kept changing during its refresh');
}
