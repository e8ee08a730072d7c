import type { ProviderConfig } from '../../config/upstream.js';

/** Someone else's claims, not yet checked for their types. */
export type ForeignClaims = Record<string, unknown>;

/** Why a token was not accepted. It is for the log, and quotes no secret. */
export interface Refusal {
  refused: string;
}

/** One login at a provider. */
export interface LoginAttempt {
  redirectUri: string;
  state: string;
  nonce: string;
  verifier: string;
  /** The viewer must log in again, even if the provider knows them. */
  fresh?: boolean;
  /** Seconds. */
  maxAge?: number;
  loginHint?: string;
  language?: string;
}

export interface ProviderLogin {
  claims: ForeignClaims;
  /** Userinfo did not answer, so a claim that is missing may only be missing here. */
  partial: boolean;
}

/** The operator's own login. Each method rejects with `temporarily_unavailable` if the provider does not answer well. */
export interface Provider {
  settings: ProviderConfig;
  /** Whether a token with this `iss` is for this provider to judge. */
  issues(issuer: unknown): boolean;
  verifyAppToken(token: string, now: number): Promise<{ claims: ForeignClaims } | Refusal>;
  loginUrl(attempt: LoginAttempt): Promise<string>;
  finishLogin(answer: URLSearchParams, attempt: LoginAttempt): Promise<ProviderLogin | Refusal>;
}

/** The claim of this name, or else at this dotted path. */
export function claimAt(claims: unknown, path: string): unknown {
  if (typeof claims !== 'object' || claims === null) return undefined;
  const members = new Map(Object.entries(claims));
  if (members.has(path)) return members.get(path);
  // A name may have dots of its own, as a client's does in Keycloak's `resource_access`.
  const outer = [...members.keys()].find((name) => path.startsWith(`${name}.`));
  return outer === undefined ? undefined : claimAt(members.get(outer), path.slice(outer.length + 1));
}

/** A claim that names someone: text, or a number that has lost no digits. */
export function nameAt(claims: ForeignClaims, path: string): string | undefined {
  const value = claimAt(claims, path);
  if (Number.isSafeInteger(value)) return String(value);
  return typeof value === 'string' &&
    value !== '' &&
    value === value.trim() &&
    value.isWellFormed() &&
    !/\p{Cc}/u.test(value)
    ? value
    : undefined;
}
