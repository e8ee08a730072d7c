import type { Core } from '../core.js';
import { AuthError } from '../errors.js';
import { type Caller, type DeviceRequest, loginComesFirst, lookupDevice } from './lookup.js';

/**
 * What a browser learns from a code. Nothing, if it must log in first: under `login_first`, or because it has met a
 * limit while guessing is rife. Neither tells a live code from a wrong one.
 */
export async function lookupInBrowser(
  core: Core,
  userCode: string,
  caller: Caller,
): Promise<DeviceRequest | undefined> {
  if (caller.account) return lookupDevice(core, userCode, caller);
  if (core.config.pages.login_first) return undefined;
  try {
    return await lookupDevice(core, userCode, caller);
  } catch (error) {
    if (error instanceof AuthError && error.kind === 'rate_limited' && (await loginComesFirst(core))) return undefined;
    throw error;
  }
}
