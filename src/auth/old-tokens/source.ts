import type { OldTokensConfig } from '../../config/upstream.js';
import type { Client } from '../clients/client.js';
import type { ForeignClaims } from '../foreign/claims.js';
import type { SessionContext } from '../sessions/context.js';
import type { Verdict } from '../verdict.js';

/** What is known of an old token that is good. */
export interface OldAnswer {
  claims: ForeignClaims;
  /** The old server's reply, while `userinfo_url` may yet have to be asked with it. */
  tokens?: { access: string; refresh: string };
}

/** One entry of `old_tokens`. */
export interface OldTokenSource {
  settings: OldTokensConfig;
  /** Whether a token with this `iss` is known to be this source's. */
  issues(issuer: unknown): boolean;
  /** With `token_url`, this may spend the token. */
  ask(token: string, client: Client, now: number): Promise<Verdict<OldAnswer>>;
  /** Dead means that the access token has expired, and says nothing of the refresh token. */
  userinfo(accessToken: string): Promise<Verdict<{ claims: ForeignClaims }>>;
}

export interface OldTokenContext extends SessionContext {
  oldTokenSources: OldTokenSource[];
  /** Work that outlasts its request, and that a stop waits for. */
  unfinished: Set<Promise<unknown>>;
}

/** How long the old server's reply is waited for. The box has had its 503 by then, but the token may be spent. */
export const ASK_MS = 15_000;
