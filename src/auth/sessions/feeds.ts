import { setTimeout as sleep } from 'node:timers/promises';
import { longestLifetime } from '../../config/lifetimes.js';
import type { BaseContext } from '../context.js';
import { AuthError } from '../errors.js';
import { fromCursor, toCursor } from '../paging.js';
import type { Position } from '../records.js';
import type { EndedSession, Session, StartedSession } from '../tables/sessions.js';

const TICK_MS = 200;
const CHECKPOINT_MS = 1000;
const PAGE_SIZE = 500;
/** Writes do not become visible in the order of their stamps. Only what is older than this counts as complete. */
export const SETTLE_MS = 10_000;
/** How much further back the shared read goes, so that a watcher that keeps up needs no read of its own. */
const SLACK_MS = 2000;

type FeedContext = BaseContext<'sessions' | 'keys'>;

/** A session; or, without one, word that all up to now has been sent. */
export interface FeedEntry<Item> {
  cursor: string;
  session?: Item;
}

interface Snapshot<Item> {
  /** The store's time before the read. */
  now: number;
  from: number;
  sessions: Item[];
}

/** Sessions in the order of a stamp that the store sets, in the very write that starts or ends them. */
interface Source<Item> {
  list(after: Position, limit: number): Promise<Item[]>;
  stampOf(session: Item): number;
  /** How far back a watcher with no cursor starts, in seconds. */
  lookBack(): Promise<number>;
}

export function revocationFeed(context: FeedContext): SessionFeed<EndedSession> {
  return new SessionFeed(context, {
    list: (after, limit) => context.store.sessions.listEnded(after, limit),
    stampOf: (session) => session.endStamp,
    async lookBack() {
      // Tokens of an earlier config, or of another replica's, may outlive those of this one. The keys remember.
      const keys = (await context.store.keys.list()).filter(({ use }) => use !== 'refresh');
      return Math.max(longestLifetime(context.config, 'access_lifetime'), ...keys.map((key) => key.tokenLifetime));
    },
  });
}

export function signInFeed(context: FeedContext): SessionFeed<StartedSession> {
  return new SessionFeed(context, {
    list: (after, limit) => context.store.sessions.listStarted(after, limit),
    stampOf: (session) => session.startStamp,
    lookBack: async () => 0,
  });
}

/** Follows sessions in the store. However many watchers keep up, they share one read a tick. */
export class SessionFeed<Item extends Session> {
  #shared?: { startedAt: number; snapshot: Promise<Snapshot<Item>> };

  constructor(
    private readonly context: FeedContext,
    private readonly source: Source<Item>,
  ) {}

  async *watch(cursor: string | undefined, signal: AbortSignal): AsyncGenerator<FeedEntry<Item>> {
    let complete = await this.#start(cursor);
    let checkpointAt = 0;
    const sent = new Map<string, number>();
    while (!signal.aborted) {
      const snapshot = await this.#recent();
      const settled = snapshot.now - SETTLE_MS;
      const sessions = complete < snapshot.from ? this.#since(complete) : snapshot.sessions;
      for await (const session of sessions) {
        const stamp = this.source.stampOf(session);
        if (stamp < complete || sent.has(session.id)) continue;
        if (stamp >= settled) sent.set(session.id, stamp);
        yield { session, cursor: toCursor({ at: Math.max(complete, Math.min(stamp, settled)), id: '' }) };
      }
      complete = Math.max(complete, settled);
      for (const [id, stamp] of sent) if (stamp < complete) sent.delete(id);
      if (performance.now() >= checkpointAt) {
        checkpointAt = performance.now() + CHECKPOINT_MS;
        yield { cursor: toCursor({ at: complete, id: '' }) };
      }
      await sleep(TICK_MS, undefined, { signal }).catch(() => {});
    }
  }

  async #start(cursor: string | undefined): Promise<number> {
    const { config, store } = this.context;
    const at = cursor ? fromCursor(cursor).at : undefined;
    const now = await store.sessions.time();
    if (at === undefined) return now - (await this.source.lookBack()) * 1000 - SETTLE_MS;
    if (at + SETTLE_MS + config.revocations.retention * 1000 < now) throw new AuthError('cursor_too_old');
    // A cursor from the future would hide entries.
    return Math.min(at, now - SETTLE_MS);
  }

  async *#since(stamp: number): AsyncGenerator<Item> {
    let after: Position | undefined = { at: stamp, id: '' };
    while (after) {
      const page: Item[] = await this.source.list(after, PAGE_SIZE);
      yield* page;
      const last = page[PAGE_SIZE - 1];
      after = last && { at: this.source.stampOf(last), id: last.id };
    }
  }

  #recent(): Promise<Snapshot<Item>> {
    if (!this.#shared || performance.now() - this.#shared.startedAt >= TICK_MS) {
      this.#shared = { startedAt: performance.now(), snapshot: this.#read() };
    }
    return this.#shared.snapshot;
  }

  async #read(): Promise<Snapshot<Item>> {
    const now = await this.context.store.sessions.time();
    const from = now - SETTLE_MS - SLACK_MS;
    const sessions: Item[] = [];
    for await (const session of this.#since(from)) sessions.push(session);
    return { now, from, sessions };
  }
}
