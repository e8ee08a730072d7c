import type { ProviderConfig } from '../../config/upstream.js';
import type { ForeignClaims } from '../foreign/claims.js';
import type { ForeignKeys } from '../foreign/jwt.js';
import type { Dead, Verdict } from '../verdict.js';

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

/** What a provider says of someone, in a token or a login. */
export interface ProviderWord {
  claims: ForeignClaims;
  /** It may be incomplete, as when userinfo did not answer. A claim that is missing may only be missing here. */
  partial: boolean;
}

/** The operator's own login. Each method rejects with `temporarily_unavailable` if the provider does not answer well. */
export interface Provider {
  settings: ProviderConfig;
  /** Whether a token with this `iss` is for this provider to judge. */
  issues(issuer: unknown): boolean;
  verifyAppToken(token: string, now: number): Promise<Verdict<{ claims: ForeignClaims }>>;
  loginUrl(attempt: LoginAttempt): Promise<string>;
  finishLogin(answer: URLSearchParams, attempt: LoginAttempt): Promise<ProviderWord | Dead>;
  checkPassword(username: string, password: string): Promise<ProviderWord | Dead>;
  /** What signs its Security Event Tokens. */
  signalKeys: ForeignKeys;
}
