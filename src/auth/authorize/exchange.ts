import { authenticateClient, type ClientCredentials } from '../clients/authenticate.js';
import { requireGrant } from '../clients/client.js';
import { checkProof, requireBinding } from '../dpop/binding.js';
import type { Proof } from '../dpop/proof.js';
import { endAccess, SYSTEM } from '../endings/end.js';
import { accountInForce } from '../endings/in-force.js';
import { retract } from '../endings/retract.js';
import { AuthError } from '../errors.js';
import type { ProfileSwitch } from '../people/profiles.js';
import { checkVerifier } from '../pkce.js';
import type { SessionContext } from '../sessions/context.js';
import type { DeviceLabels } from '../sessions/open.js';
import { openSession } from '../sessions/open.js';
import type { CodeRecord } from '../tables/codes.js';
import { WITHDRAWN } from '../tables/devices.js';
import type { IssuedTokens } from '../tokens/issue.js';

export interface ExchangeRequest extends DeviceLabels {
  clientCredentials: ClientCredentials;
  code: string;
  redirectUri: string;
  verifier?: string;
  profileSwitch: ProfileSwitch;
  proof?: Proof;
}

/** RFC 6749 4.1.2: a code that is used twice has leaked, so the session that it made ends. */
async function refuseReuse(context: SessionContext, { sessionId }: CodeRecord): Promise<never> {
  context.monitor.reuse('authorization_code');
  const session = await context.store.sessions.find(sessionId);
  if (session) await endAccess(context, { event: 'theft', session, reason: 'code_reuse', by: SYSTEM });
  throw new AuthError('invalid_grant', 'The code has already been used.');
}

const withdrawn = (): AuthError =>
  new AuthError('invalid_grant', 'The account was disabled, changed or signed out after this code was given.');

async function spend(context: SessionContext, record: CodeRecord, now: number): Promise<boolean> {
  if (await context.store.codes.redeem(record.id, now)) return true;
  if ((await context.store.codes.find(record.id))?.epoch !== WITHDRAWN) return refuseReuse(context, record);
  await retract(context, 'codes', record.id, record.sessionId);
  throw withdrawn();
}

/** RFC 6749 4.1.3. */
export async function exchangeCode(context: SessionContext, request: ExchangeRequest): Promise<IssuedTokens> {
  const client = await authenticateClient(context, request.clientCredentials);
  requireGrant(client, 'authorization_code');
  await checkProof(context, client, request.proof);
  const record = await context.store.codes.find(context.keys.hashRandom('authorization code', request.code));
  if (record?.clientId !== client.id)
    throw new AuthError('invalid_grant', 'The code is unknown or belongs to another client.');
  // These two come first, so that someone who has only seen the code cannot sign its owner out.
  if (record.redirectUri !== request.redirectUri) {
    throw new AuthError('invalid_grant', 'The redirect_uri is not the one that the code was sent to.');
  }
  checkVerifier(record.challenge, request.verifier);
  await requireBinding(context, client, record, request.proof);
  if (record.redeemedAt !== undefined) return refuseReuse(context, record);
  const now = context.now();
  if (record.expiresAt <= now) throw new AuthError('invalid_grant', 'The code has expired.');
  const account = await accountInForce(context, record);
  if (!account) throw withdrawn();

  return openSession(context, {
    grant: 'authorization_code',
    client,
    account,
    scopes: record.scopes,
    sessionId: record.sessionId,
    profile: record,
    authTime: record.authTime,
    provenAt: record.provenAt,
    deviceName: request.deviceName,
    serialNumber: request.serialNumber,
    loginMethod: record.loginMethod,
    profileSwitch: request.profileSwitch,
    proof: request.proof,
    openid: { nonce: record.nonce },
    refuse: () => refuseReuse(context, record),
    spend: () => spend(context, record, now),
  });
}
