import { authenticateClient, type ClientCredentials } from '../clients/authenticate.js';
import { requireGrant } from '../clients/client.js';
import type { Core } from '../core.js';
import { endSession } from '../endings/sessions.js';
import { AuthError } from '../errors.js';
import { accountInForce } from '../people/account.js';
import type { ProfileSwitch } from '../people/profiles.js';
import { checkVerifier } from '../pkce.js';
import type { DeviceLabels } from '../sessions/open.js';
import { openSession } from '../sessions/open.js';
import type { CodeRecord } from '../tables/codes.js';
import type { IssuedTokens } from '../tokens/issue.js';

export interface ExchangeRequest extends DeviceLabels {
  clientCredentials: ClientCredentials;
  code: string;
  redirectUri: string;
  verifier?: string;
  profileSwitch: ProfileSwitch;
}

/** RFC 6749 4.1.2: a code that is used twice has leaked, so the session that it made ends. */
async function refuseReuse(core: Core, { sessionId }: CodeRecord): Promise<never> {
  core.monitor.reuse('authorization_code');
  const session = await core.store.sessions.find(sessionId);
  if (session) await endSession(core, session, 'code_reuse', { actor: 'system' });
  throw new AuthError('invalid_grant', 'The code has already been used.');
}

/** RFC 6749 4.1.3. */
export async function exchangeCode(core: Core, request: ExchangeRequest): Promise<IssuedTokens> {
  const client = await authenticateClient(core, request.clientCredentials);
  requireGrant(client, 'authorization_code');
  const record = await core.store.codes.find(core.keys.hashRandom('authorization code', request.code));
  if (record?.clientId !== client.id)
    throw new AuthError('invalid_grant', 'The code is unknown or belongs to another client.');
  // These two come first, so that someone who has only seen the code cannot sign its owner out.
  if (record.redirectUri !== request.redirectUri) {
    throw new AuthError('invalid_grant', 'The redirect_uri is not the one that the code was sent to.');
  }
  checkVerifier(record.challenge, request.verifier);
  if (record.redeemedAt !== undefined) return refuseReuse(core, record);
  const now = core.now();
  if (record.expiresAt <= now) throw new AuthError('invalid_grant', 'The code has expired.');
  const account = await accountInForce(core.accounts, record);
  if (!account) throw new AuthError('invalid_grant', 'The account was disabled or changed after this code was given.');

  return openSession(core, {
    grant: 'authorization_code',
    client,
    account,
    scopes: record.scopes,
    sessionId: record.sessionId,
    profile: record,
    authTime: record.authTime,
    deviceName: request.deviceName,
    serialNumber: request.serialNumber,
    loginMethod: record.loginMethod,
    profileSwitch: request.profileSwitch,
    openid: { nonce: record.nonce },
    refuse: () => refuseReuse(core, record),
    spend: async () => (await core.store.codes.redeem(record.id, now)) || refuseReuse(core, record),
  });
}
