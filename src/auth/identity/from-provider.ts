import { STANDARD_CLAIMS } from '../../config/tokens.js';
import { accountPrefix, type ProviderConfig } from '../../config/upstream.js';
import type { BaseContext } from '../context.js';
import { claimAt, type ForeignClaims, nameAt } from '../foreign/claims.js';
import { CLOCK_TOLERANCE } from '../foreign/jwt.js';
import { type Claims, MAX_ID_LENGTH } from '../people/account.js';
import { toSeconds, UNKNOWN_TIME } from '../time.js';
import type { Verdict } from '../verdict.js';
import type { Identity } from './identity.js';
import type { ProviderWord } from './provider.js';

// Reads what a provider says of someone, the same way whether it came by its page, an app token or an old token.

const ADDRESS_PARTS = ['formatted', 'street_address', 'locality', 'region', 'postal_code', 'country'];

function typedClaim(name: string, value: unknown): Claims[string] | undefined {
  if (name === 'updated_at') return Number.isSafeInteger(value) ? (value as number) : undefined;
  // Cognito and Apple write these as text.
  if (name.endsWith('_verified')) return /^(true|false)$/i.test(String(value)) ? /^t/i.test(String(value)) : undefined;
  if (name !== 'address') return typeof value === 'string' ? value.trim().slice(0, 2000) || undefined : undefined;
  const parts = ADDRESS_PARTS.map((part) => [part, typedClaim(part, claimAt(value, part))]).filter(([, text]) => text);
  return parts.length > 0 ? Object.fromEntries(parts) : undefined;
}

export function standardClaims(said: ForeignClaims): Claims {
  const claims: ForeignClaims = {
    // The names that Azure AD B2C, Cognito and AD FS use in place of the standard ones.
    email: [said.emails].flat()[0],
    preferred_username: said['cognito:username'] ?? said.upn,
    ...said,
  };
  const typed = STANDARD_CLAIMS.map((name) => [name, typedClaim(name, claims[name])]);
  return Object.fromEntries(typed.filter(([, value]) => value !== undefined));
}

/** Whether the claim is an email or a phone number that its owner has proven. Unset for any other, or if nothing says. */
export function isVerified(claims: ForeignClaims, claim: string): boolean | undefined {
  // Entra says it in a claim of its own.
  const said = claims[`${claim}_verified`] ?? (claim === 'email' ? claims.xms_edov : undefined);
  return typedClaim('_verified', said) as boolean | undefined;
}

/** A claim that is missing means no flags: providers leave an empty list of roles out. */
export function flagsOf({ flags_claim }: ProviderConfig, { claims, partial }: ProviderWord): string[] | undefined {
  if (!flags_claim) return undefined;
  const value = claimAt(claims, flags_claim);
  // Entra names a list that is too long for a token in `_claim_names`, and leaves it out.
  if (value === undefined && (partial || claimAt(claims._claim_names, flags_claim) !== undefined)) return undefined;
  // A lone role comes as text, and may have spaces. Only scopes are several to a text.
  const isScopes = typeof value === 'string' && ['scope', 'scp'].includes(flags_claim);
  const items: unknown[] = isScopes ? value.split(/[\s,]+/) : [value].flat();
  const texts = items.filter((item) => typeof item === 'string').map((item) => item.trim());
  return [...new Set(texts.filter(Boolean))].slice(0, 200);
}

/** The id of the account that a provider's subject has here. Nothing, if that id is not the provider's to give. */
export function accountIdOf(
  providers: ProviderConfig[],
  provider: ProviderConfig,
  subject: string,
): string | undefined {
  const prefix = accountPrefix(provider);
  const id = prefix + subject;
  const isAnothers = providers.map(accountPrefix).some((other) => other.length > prefix.length && id.startsWith(other));
  return isAnothers || id.length > MAX_ID_LENGTH ? undefined : id;
}

export function providerIdentity(
  { config, now }: Pick<BaseContext, 'config' | 'now'>,
  provider: ProviderConfig,
  said: ProviderWord,
  proof: Pick<Identity, 'way' | 'provenAt'>,
): Verdict<Identity> {
  const claim = provider.subject_claim;
  const subject = nameAt(said.claims, claim);
  if (subject === undefined) return { unknown: `there is no usable ${claim} claim` };
  // Anyone can type someone else's address into their profile.
  if ((claim === 'email' || claim === 'phone_number') && !isVerified(said.claims, claim))
    return { dead: `subject_claim is ${claim}, and ${claim}_verified is not true` };
  const id = accountIdOf(config.providers, provider, subject);
  if (!id) return { dead: 'the subject is too long, or begins with the account_prefix of another provider' };
  const { iat } = said.claims;
  const seconds = toSeconds(now());
  const issuedAt = typeof iat === 'number' ? Math.min(Math.floor(iat), seconds + CLOCK_TOLERANCE) : seconds;
  const profile = { claims: standardClaims(said.claims), flags: flagsOf(provider, said), issuedAt };
  return { ...proof, subject: { id }, profile, create: provider.create_accounts };
}

/** When the person logged in at the provider. A token's `iat` is no sign of that: it may have been issued silently. */
export function authTimeOf({ auth_time }: ForeignClaims, now: number): number {
  return typeof auth_time === 'number' ? Math.min(auth_time * 1000, now) : UNKNOWN_TIME;
}

/**
 * The latest moment that a token's time, in whole seconds, can stand for. Someone who sets a password and gets a token
 * within one second must not seem to have had the token first.
 */
export function latestMoment(seconds: unknown, now: number): number {
  return typeof seconds === 'number' && seconds > 0 ? Math.min(Math.floor(seconds) * 1000 + 999, now) : UNKNOWN_TIME;
}
