import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../text/problems.js';
import type { BaseContext } from '../context.js';
import { withDeadline } from '../deadline.js';
import { AuthError } from '../errors.js';
import type { SessionFeed } from '../sessions/feeds.js';
import { type EndedSession, isLive } from '../tables/sessions.js';

/** The feed vouches for itself about once a second. After this long without that, a sign-out may have been missed. */
const MAX_BEHIND_MS = 5000;
const RETRY_MS = 250;
const PRUNE_EVERY_MS = 10_000;
/** About 20 MB. */
const MAX_LISTED = 200_000;

/** The sessions that have ended and still have unexpired tokens. It follows the feed from the first question on. */
export class EndedSessions {
  /** Session id, to when its last token expires. */
  readonly #listed = new Map<string, number>();
  /** When the last token expires of those sessions for which the list had no room. */
  #unlistedUntil = 0;
  #currentAt = Number.NEGATIVE_INFINITY;
  #prunedAt = 0;
  #following?: Promise<void>;
  #catchingUp?: Promise<void>;
  #caughtUp = (): void => {};
  readonly #closed = new AbortController();

  constructor(
    private readonly context: BaseContext<'sessions'> & { revocations: SessionFeed<EndedSession> },
    private readonly maxListed = MAX_LISTED,
  ) {}

  /** For a token that has not expired. Rejects with `temporarily_unavailable` if it cannot tell. */
  async has(sessionId: string, tokenExpiresAt: number): Promise<boolean> {
    if (!this.#listed.has(sessionId) && performance.now() - this.#currentAt > MAX_BEHIND_MS) await this.#catchUp();
    if (this.#listed.has(sessionId)) return true;
    if (tokenExpiresAt > this.#unlistedUntil) return false;
    return !isLive(await this.context.store.sessions.find(sessionId), this.context.now());
  }

  close(): void {
    this.#closed.abort();
  }

  /** All who ask share one wait, which ends at the deadline, so that an outage piles nothing up. */
  #catchUp(): Promise<void> {
    this.#following ??= this.#follow();
    this.#catchingUp ??= withDeadline(
      new Promise<void>((resolve) => {
        this.#caughtUp = resolve;
      }),
      'the feed of sign-outs',
    ).finally(() => {
      this.#catchingUp = undefined;
    });
    return this.#catchingUp;
  }

  async #follow(): Promise<void> {
    const { signal } = this.#closed;
    let cursor: string | undefined;
    let failing = false;
    while (!signal.aborted) {
      try {
        for await (const entry of this.context.revocations.watch(cursor, signal)) {
          [cursor, failing] = [entry.cursor, false];
          if (entry.session) this.#add(entry.session);
          else this.#markCurrent();
        }
      } catch (error) {
        // With no cursor, the feed names every ended session that still matters.
        if (error instanceof AuthError && error.kind === 'cursor_too_old') cursor = undefined;
        if (!failing && !signal.aborted)
          this.context.log.warn({ cause: messageOf(error) }, 'the gateway check cannot read the feed of sign-outs');
        failing = true;
        await sleep(RETRY_MS);
      }
    }
  }

  #add({ id, accessExpiresAt }: EndedSession): void {
    if (accessExpiresAt <= this.context.now()) return;
    if (this.#listed.size < this.maxListed) this.#listed.set(id, accessExpiresAt);
    else this.#unlistedUntil = Math.max(this.#unlistedUntil, accessExpiresAt);
  }

  #markCurrent(): void {
    this.#currentAt = performance.now();
    this.#caughtUp();
    const now = this.context.now();
    if (now - this.#prunedAt < PRUNE_EVERY_MS) return;
    this.#prunedAt = now;
    // Kept a little past their expiry, for a check that is under way.
    for (const [id, expiresAt] of this.#listed) if (expiresAt < now - PRUNE_EVERY_MS) this.#listed.delete(id);
  }
}
