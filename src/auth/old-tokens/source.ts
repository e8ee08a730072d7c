import type { OldTokensConfig } from '../../config/upstream.js';
import type { Client } from '../clients/client.js';
import type { ForeignClaims, Refusal } from '../identity/provider.js';

/** What is known of an old token that is good. */
export interface OldAnswer {
  claims: ForeignClaims;
  /** The old server's reply, while `userinfo_url` has yet to be asked with it. */
  tokens?: { access: string; refresh: string };
}

/** One entry of `old_tokens`. Each method rejects with `temporarily_unavailable` if the old server does not answer well. */
export interface OldTokenSource {
  settings: OldTokensConfig;
  /** With `token_url`, this may spend the token. */
  ask(token: string, client: Client, now: number): Promise<OldAnswer | Refusal>;
  /** A refusal means that the access token has expired. */
  userinfo(accessToken: string): Promise<{ claims: ForeignClaims } | Refusal>;
}

/** How long the old server's reply is waited for. The box has had its 503 by then, but the token may be spent. */
export const ASK_MS = 15_000;
