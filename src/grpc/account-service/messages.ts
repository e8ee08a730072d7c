import { toProfileInput } from '../../accounts/input.js';
import type { AccountRecord } from '../../accounts/store.js';
import type { Account, Claims } from '../../auth/people/account.js';
import { deriveKey } from '../../auth/secrets.js';
import type { Config } from '../../config/schema.js';
import type { Account__Output, Account as AccountMessage } from '../generated/sofakey/accounts/v1/Account.js';
import type { Claims__Output } from '../generated/sofakey/accounts/v1/Claims.js';

/** The bearer tokens that the account service accepts. The API sends the first. */
export function accountTokens({ accounts, secret, other_secrets }: Config): string[] {
  if (accounts.token) return [accounts.token];
  return [secret, ...other_secrets].map((one) => deriveKey(one, 'accounts token').toString('base64url'));
}

/** A response header by which the built-in service says that it is at work, and needs longer than a call's deadline. */
export const SLOW_HEADER = 'sofakey-slow';

export function toMessage(record: AccountRecord): AccountMessage {
  const { id, username, aliases, disabled, flags, claims } = record;
  const profiles = record.profiles.map(toProfileInput);
  return {
    id,
    username,
    disabled,
    flags,
    claims,
    profiles,
    session_epoch: record.epoch,
    has_pin: !!record.pinHash,
    aliases,
    built_in: true,
    disabled_by_provider: record.disabledBy === 'provider',
  };
}

export function claimsOf(message: Claims__Output | null): Claims {
  const { address, ...claims } = message ?? {};
  return (address ? { ...claims, address } : claims) as Claims;
}

export function fromMessage(message: Account__Output): Account {
  const { id, username, disabled, flags } = message;
  const profiles = message.profiles.map(({ id, name, is_default, is_child_profile }) => ({
    id,
    name,
    isDefault: is_default,
    isChild: is_child_profile,
  }));
  // An operator's own service may know nothing of profiles.
  if (profiles.length === 0) profiles.push({ id, name: username, isDefault: true, isChild: false });
  const claims = claimsOf(message.claims);
  return {
    id,
    username,
    disabled,
    flags,
    claims,
    profiles,
    epoch: message.session_epoch,
    hasPin: message.has_pin,
    aliases: message.aliases,
    builtIn: message.built_in,
    disabledBy: message.disabled_by_provider ? 'provider' : undefined,
  };
}
