import { authenticateClient } from '../clients/authenticate.js';
import { grantScopes, requireGrant } from '../clients/client.js';
import type { Core } from '../core.js';
import { AuthError } from '../errors.js';
import { countRequest } from '../limits/limits.js';
import { isOnChildProfile } from '../people/profiles.js';
import { accountOf, sessionOf } from '../sessions/bearer.js';
import { type DirectSignIn, newSessionId, openSession } from '../sessions/open.js';
import type { IssuedTokens } from '../tokens/issue.js';
import { verifyToken } from '../tokens/jwt.js';

export const LINK_GRANT = 'urn:sofakey:grant-type:link-token';

const dead = (): AuthError =>
  new AuthError('invalid_grant', 'The link_token is not valid, or the session that got it has ended.');

/** Signs a household's next TV in, with a session of its own. */
export async function linkGrant(core: Core, request: DirectSignIn & { linkToken: string }): Promise<IssuedTokens> {
  const client = await authenticateClient(core, request.clientCredentials);
  requireGrant(client, 'link_token');
  const token = await verifyToken(core, 'link', request.linkToken);
  if (token?.client_id !== client.id) throw dead();
  const source = await sessionOf(core, token);
  const account = source && (await accountOf(core, source));
  if (!source || !account) throw dead();
  const scopes = grantScopes(client, request.scope, source.scopes);
  await countRequest(core, ['device_requests_per_address', core.keys.hash('address', request.address)]);

  return openSession(core, {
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
    loginMethod: source.loginMethod,
    // Or each new session would bring new guesses at the PIN.
    pinSubject: source.pinSubject ?? source.id,
    // A sign-out of all devices that came since has looked for sessions to end, and may have missed this one.
    async confirm() {
      if (!(await sessionOf(core, token))) throw dead();
    },
  });
}
