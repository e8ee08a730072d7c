import type { Client } from '../clients/client.js';
import { AuthError, unavailable } from '../errors.js';
import { isExhausted, type Limit } from '../limits/limits.js';
import type { Manager } from '../logins/manager.js';
import type { DeviceRecord } from '../tables/devices.js';
import type { DeviceContext } from './context.js';
import { normalizeUserCode } from './user-code.js';

/** Whoever typed a user code: a manager, or a browser that has not logged in. */
export type Caller = Manager | { account?: undefined; address: string; userAddress?: undefined };

export interface DeviceRequest {
  record: DeviceRecord;
  client: Client;
  /** Whether the box asked from the caller's address. A hint against remote phishing (RFC 10027 6.1.1). */
  sameNetwork: boolean;
}

/** The unexpired request behind a user code. Every miss counts against the caller. */
export async function findRequest(
  context: DeviceContext,
  userCode: string,
  { account, address, userAddress }: Caller,
): Promise<DeviceRequest> {
  const addressHash = address && context.keys.hash('address', address);
  const limits: Limit[] = addressHash ? [['wrong_codes_per_address', addressHash]] : [];
  if (account) limits.unshift(['wrong_codes_per_account', account.id]);
  else limits.push(['wrong_codes_anonymous']);
  const request = await context.codeGuesses.run(limits, async () => {
    const record = await context.store.devices.findByUserCode(
      context.keys.hash('user code', normalizeUserCode(userCode)),
    );
    if (!record || record.expiresAt <= context.now()) return undefined;
    const client = context.clients.get(record.clientId);
    if (!client)
      throw unavailable(`a live code is for the client ${record.clientId}, which this replica's config lacks`);
    const seenFrom = userAddress ? context.keys.hash('address', userAddress) : addressHash;
    return { record, client, sameNetwork: seenFrom === record.addressHash };
  });
  if (!request) throw new AuthError('invalid_user_code');
  return request;
}

/** What a viewer is being asked to approve. */
export async function lookupDevice(context: DeviceContext, userCode: string, caller: Caller): Promise<DeviceRequest> {
  const request = await findRequest(context, userCode, caller);
  if (request.record.status !== 'pending') throw new AuthError('already_decided');
  return request;
}

/** Whether a browser must log in before it may try a code: by setting, or because guessing is rife. */
export async function loginComesFirst(context: DeviceContext): Promise<boolean> {
  return context.config.pages.login_first || isExhausted(context, ['wrong_codes_anonymous']);
}
