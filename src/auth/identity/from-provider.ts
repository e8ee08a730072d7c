import { isDeepStrictEqual } from 'node:util';
import { STANDARD_CLAIMS } from '../../config/tokens.js';
import { accountPrefix, type ProviderConfig } from '../../config/upstream.js';
import type { Core } from '../core.js';
import { AuthError } from '../errors.js';
import type { Account, Claims, Identity } from '../people/account.js';
import { MAX_ID_LENGTH } from '../people/account.js';
import { toSeconds, UNKNOWN_TIME } from '../time.js';
import { claimAt, type ForeignClaims, nameAt, type ProviderLogin } from './provider.js';

const ADDRESS_PARTS = ['formatted', 'street_address', 'locality', 'region', 'postal_code', 'country'];

function typedClaim(name: string, value: unknown): Claims[string] | undefined {
  if (name === 'updated_at') return Number.isSafeInteger(value) ? (value as number) : undefined;
  // Cognito writes these as text.
  if (name.endsWith('_verified')) return /^(true|false)$/.test(String(value)) ? String(value) === 'true' : undefined;
  if (name !== 'address') return typeof value === 'string' ? value.trim().slice(0, 2000) || undefined : undefined;
  const parts = ADDRESS_PARTS.map((part) => [part, typedClaim(part, claimAt(value, part))]).filter(([, text]) => text);
  return parts.length > 0 ? Object.fromEntries(parts) : undefined;
}

export function standardClaims(claims: ForeignClaims): Claims {
  const typed = STANDARD_CLAIMS.map((name) => [name, typedClaim(name, claims[name])]);
  return Object.fromEntries(typed.filter(([, value]) => value !== undefined));
}

/** A claim that is missing means no flags: providers leave an empty list of roles out. */
function flagsOf({ flags_claim }: ProviderConfig, { claims, partial }: ProviderLogin): string[] | undefined {
  const value = flags_claim && claimAt(claims, flags_claim);
  if (!flags_claim || (value === undefined && partial)) return undefined;
  const items: unknown[] = typeof value === 'string' ? value.split(/[\s,]+/) : [value].flat();
  return [...new Set(items.filter((item): item is string => typeof item === 'string' && item !== ''))].slice(0, 200);
}

function isCurrent(account: Account, { claims, flags }: Identity): boolean {
  const sameFlags = !flags || isDeepStrictEqual(flags.toSorted(), account.flags.toSorted());
  return sameFlags && Object.entries(claims).every(([name, value]) => isDeepStrictEqual(account.claims[name], value));
}

/** The account that a provider's word is about, made or brought up to date. Nothing is ever matched by email or name. */
export async function accountFor(core: Core, provider: ProviderConfig, said: ProviderLogin): Promise<Account> {
  const refuse = (why: string): never => {
    throw new AuthError('no_account', undefined, { cause: `provider ${provider.id}: ${why}` });
  };
  const prefix = accountPrefix(provider);
  const accountId =
    prefix +
    (nameAt(said.claims, provider.subject_claim) ?? refuse(`there is no usable ${provider.subject_claim} claim`));
  if (accountId.length > MAX_ID_LENGTH) refuse('the subject is too long');
  if (
    core.config.providers
      .map(accountPrefix)
      .some((other) => other.length > prefix.length && accountId.startsWith(other))
  ) {
    refuse('the subject begins with the account_prefix of another provider');
  }
  const { iat } = said.claims;
  const now = toSeconds(core.now());
  const identity = {
    accountId,
    claims: standardClaims(said.claims),
    flags: flagsOf(provider, said),
    issuedAt: typeof iat === 'number' ? Math.min(Math.floor(iat), now + 60) : now,
  };
  let account = await core.accounts.get(accountId);
  if (account ? account.builtIn && !account.disabled && !isCurrent(account, identity) : provider.create_accounts) {
    account = (await core.accounts.builtIn.provision(identity, provider.create_accounts)) ?? account;
  }
  if (!account) return refuse(`there is no account ${accountId}, and none may be made`);
  return account.disabled ? refuse(`the account ${accountId} is disabled`) : account;
}

/** When the person logged in at the provider. A token's `iat` is no sign of that: it may have been issued silently. */
export function authTimeOf({ auth_time }: ForeignClaims, now: number): number {
  return typeof auth_time === 'number' ? Math.min(auth_time * 1000, now) : UNKNOWN_TIME;
}
