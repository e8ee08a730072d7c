import { PASSWORD_LOGIN } from '../../config/upstream.js';
import { authenticateClient } from '../clients/authenticate.js';
import { grantScopes, requireGrant } from '../clients/client.js';
import { checkProof } from '../dpop/binding.js';
import { AuthError } from '../errors.js';
import type { LoginContext } from '../logins/context.js';
import { requireLoginMethod } from '../logins/methods.js';
import { type Credentials, checkPassword } from '../logins/password.js';
import { checkPasswordAt, passwordProvider } from '../logins/provider-password.js';
import { activeProfileOf, defaultProfile } from '../people/profiles.js';
import { type DirectSignIn, newSessionId, openSession } from '../sessions/open.js';
import type { IssuedTokens } from '../tokens/issue.js';

export interface PasswordRequest extends Credentials, DirectSignIn {}

export async function passwordGrant(context: LoginContext, request: PasswordRequest): Promise<IssuedTokens> {
  const fallback = context.config.clients.find((one) => one.default)?.client_id;
  const client = await authenticateClient(context, request.clientCredentials, fallback);
  requireGrant(client, 'password');
  await checkProof(context, client, request.proof);
  const provider = await passwordProvider(context, client, request.username);
  if (!provider) requireLoginMethod(client, PASSWORD_LOGIN);
  const scopes = grantScopes(client, request.scope);
  const atProvider = provider && (await checkPasswordAt(context, provider, request));
  const { account, authTime, provenAt, loginMethod, stands } = atProvider ?? (await checkPassword(context, request));
  return openSession(context, {
    grant: 'password',
    client,
    account,
    scopes,
    sessionId: newSessionId(),
    profile: activeProfileOf(defaultProfile(account)),
    authTime,
    provenAt,
    loginMethod,
    async confirm() {
      if ((await stands?.()) === false) throw new AuthError('invalid_grant', 'The account was disabled or changed.');
    },
    deviceName: request.deviceName,
    serialNumber: request.serialNumber,
    openid: request.openid,
    proof: request.proof,
    profileSwitch: request.profileSwitch,
    isGone: request.isGone,
    // Every try would be a new session, with a new allowance of wrong PINs.
    signInPinSubject: `password:${account.id}`,
  });
}
