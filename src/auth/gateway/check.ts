import { LRUCache } from 'lru-cache';
import { unverified } from '../foreign/claims.js';
import { bearerToken } from '../sessions/bearer.js';
import { type TokenContext, userIdOf, verifyToken } from '../tokens/jwt.js';
import type { EndedSessions } from './ended-sessions.js';

/** Room for some 30,000 tokens of the usual size. */
const CACHE_BYTES = 48 * 1024 * 1024;
const ENTRY_OVERHEAD_BYTES = 500;

/** Whose token it is, in the token's own words. */
export interface Caller {
  userId: string;
  profileId: string;
  sessionId: string;
  clientId: string;
  scope: string;
  flags: string[];
}

interface Verified<Answer> {
  answer: Answer;
  sessionId: string;
  expiresAt: number;
  /** Unset for a shared secret, which only a new config can withdraw. */
  kid?: string;
}

/**
 * Checks bearers without reading their sessions. Only a signature's check is remembered: the expiry, the key and the
 * session are looked at every time. What it remembers holds for one config, so a reload makes a new one.
 */
export class GatewayCheck<Answer> {
  readonly #verified = new LRUCache<string, Verified<Answer>>({
    maxSize: CACHE_BYTES,
    // The answer repeats a part of the token.
    sizeCalculation: (_verified, authorization) => 2 * authorization.length + ENTRY_OVERHEAD_BYTES,
  });

  /** `toAnswer` runs once for each token. */
  constructor(
    private readonly context: TokenContext,
    private readonly ended: EndedSessions,
    private readonly toAnswer: (caller: Caller) => Answer,
  ) {}

  /** Nothing, unless the header holds a live access token. Rejects with `temporarily_unavailable` if it cannot tell. */
  async check(authorization: string): Promise<Answer | undefined> {
    const token = this.#verified.get(authorization) ?? (await this.#verify(authorization));
    if (!token || token.expiresAt <= this.context.now()) return undefined;
    if (token.kid !== undefined && !(await this.context.keys.find(token.kid))) return undefined;
    return (await this.ended.has(token.sessionId, token.expiresAt)) ? undefined : token.answer;
  }

  async #verify(authorization: string): Promise<Verified<Answer> | undefined> {
    const token = bearerToken(authorization);
    const claims = token && (await verifyToken(this.context, 'access', token));
    if (!claims || !this.context.clients.has(claims.client_id)) return undefined;
    const {
      sid: sessionId,
      client_id: clientId,
      profile_id: profileId = '',
      scope = '',
      user_flags: flags = [],
    } = claims;
    const userId = userIdOf(claims);
    // Others hold the HS256 key, and may sign anything.
    const texts = Array.isArray(flags) ? [userId, profileId, scope, ...flags] : undefined;
    if (!userId || !texts?.every((text) => typeof text === 'string')) return undefined;
    const verified = {
      answer: this.toAnswer({ userId, profileId, sessionId, clientId, scope, flags }),
      sessionId,
      expiresAt: claims.exp * 1000,
      kid: unverified(token)?.header.kid,
    };
    this.#verified.set(authorization, verified);
    return verified;
  }
}
