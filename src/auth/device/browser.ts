import { AuthError } from '../errors.js';
import type { DeviceContext } from './context.js';
import { type Caller, type DeviceRequest, loginComesFirst, lookupDevice } from './lookup.js';

/**
 * What a browser learns from a code. Nothing, if it must log in first: under `login_first`, or because it has met a
 * limit while guessing is rife. Neither tells a live code from a wrong one.
 */
export async function lookupInBrowser(
  context: DeviceContext,
  userCode: string,
  caller: Caller,
): Promise<DeviceRequest | undefined> {
  if (caller.account) return lookupDevice(context, userCode, caller);
  if (context.config.pages.login_first) return undefined;
  try {
    return await lookupDevice(context, userCode, caller);
  } catch (error) {
    if (error instanceof AuthError && error.kind === 'rate_limited' && (await loginComesFirst(context)))
      return undefined;
    throw error;
  }
}
