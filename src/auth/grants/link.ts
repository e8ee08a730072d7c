import { authenticateClient } from '../clients/authenticate.js';
import { type Client, grantScopes, requireGrant } from '../clients/client.js';
import { checkProof } from '../dpop/binding.js';
import { provenAtOf } from '../endings/end.js';
import { accountInForce } from '../endings/in-force.js';
import { allLiveSessions } from '../endings/sessions.js';
import { AuthError } from '../errors.js';
import { countRequest } from '../limits/limits.js';
import { isOnChildProfile } from '../people/profiles.js';
import { sessionOf } from '../sessions/bearer.js';
import type { SessionContext } from '../sessions/context.js';
import { type DirectSignIn, newSessionId, openSession } from '../sessions/open.js';
import { isLive, type Session } from '../tables/sessions.js';
import type { IssuedTokens } from '../tokens/issue.js';
import { type LinkClaims, verifyToken } from '../tokens/jwt.js';

export const LINK_GRANT = 'urn:sofakey:grant-type:link-token';

type LinkRequest = DirectSignIn & { linkToken: string };

const dead = (): AuthError =>
  new AuthError('invalid_grant', 'The link_token is not valid, or the session that got it has ended.');

/** Only an ancestor that lives can still be found stolen, so the others are dropped. */
async function lineageAfter(context: SessionContext, source: Session): Promise<Session['lineage']> {
  const earlier = source.lineage ?? [];
  const sessions = await Promise.all(earlier.map(({ id }) => context.store.sessions.find(id)));
  const now = context.now();
  return [...earlier.filter((_ancestor, index) => isLive(sessions[index], now)), { id: source.id, at: now }];
}

/**
 * A box may take the place of the very session whose link token it used. If that reply is lost, the token is all that
 * it has. So until the new session's first refresh, the same box's repeat gets tokens for that session.
 */
async function heirOf(
  context: SessionContext,
  token: LinkClaims,
  { serialNumber }: LinkRequest,
): Promise<Session | undefined> {
  const source = await context.store.sessions.find(token.sid);
  if (!serialNumber || (source?.endReason !== 'replaced' && source?.endReason !== 'device_limit')) return undefined;
  const sessions = await allLiveSessions(context, { userId: source.userId });
  return sessions.find(
    (one) =>
      one.id === source.replacedBy &&
      one.lineage?.at(-1)?.id === source.id &&
      one.serialNumber === serialNumber &&
      one.generation === 0,
  );
}

async function resume(
  context: SessionContext,
  client: Client,
  request: LinkRequest,
  heir: Session,
): Promise<IssuedTokens> {
  const account = await accountInForce(context, heir);
  if (!account) throw dead();
  return openSession(context, {
    ...heir,
    client,
    account,
    scopes: grantScopes(client, request.scope, heir.scopes),
    sessionId: heir.id,
    profile: heir,
    provenAt: provenAtOf(heir),
    profileSwitch: request.profileSwitch,
    openid: request.openid,
    proof: request.proof,
    isRepeat: true,
    spend: async () => false,
  });
}

/** Signs a household's next TV in, with a session of its own. */
export async function linkGrant(context: SessionContext, request: LinkRequest): Promise<IssuedTokens> {
  const client = await authenticateClient(context, request.clientCredentials);
  requireGrant(client, 'link_token');
  await checkProof(context, client, request.proof);
  const token = await verifyToken(context, 'link', request.linkToken);
  if (token?.client_id !== client.id) throw dead();
  await context.follower.check(token.sub, true);
  const source = await sessionOf(context, token);
  const heir = source ? undefined : await heirOf(context, token, request);
  if (heir) return resume(context, client, request, heir);
  const account = source && (await accountInForce(context, source));
  if (!source || !account) throw dead();
  const scopes = grantScopes(client, request.scope, source.scopes);
  await countRequest(context, ['device_requests_per_address', context.keys.hash('address', request.address)]);

  return openSession(context, {
    ...request,
    grant: 'link_token',
    box: true,
    client,
    account,
    scopes,
    sessionId: newSessionId(),
    // A token from before the box was handed to a child must not be a way back.
    profile: isOnChildProfile(account, source)
      ? source
      : { profileId: token.profile_id, childProfile: token.is_child_profile },
    authTime: source.authTime,
    provenAt: provenAtOf(source),
    loginMethod: source.loginMethod,
    lineage: await lineageAfter(context, source),
    // Or each new session would bring new guesses at the PIN.
    pinSubject: source.pinSubject ?? source.id,
    // A sign-out of all devices that came since has looked for sessions to end, and may have missed this one.
    async confirm() {
      if (!(await sessionOf(context, token))) throw dead();
    },
  });
}
