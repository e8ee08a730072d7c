import type { Position } from '../auth/records.js';
import { SETTLE_MS } from '../auth/sessions/feeds.js';
import type { EventReference, Progress } from '../auth/tables/webhooks.js';
import type { WebhookEvent } from '../config/webhooks.js';
import type { QueueContext } from './context.js';
import { eventsBetween, PAGE_SIZE, placeOf, readEvents } from './events.js';
import { pause } from './pause.js';

const TICK_MS = 500;
const SWEEP_EVERY_MS = 2000;
/** Keeps a channel's record small. Events that are left out are sent again. */
const MAX_DONE = 10_000;

/**
 * Reads a stream a page at a time, however long the backlog. The head gives each event as soon as it shows. Writes do
 * not show in the order of their stamps, so a sweep follows once they have settled, and gives those that the head missed.
 */
export class StreamReader {
  /** Every event with an earlier stamp has been given. */
  #swept: number;
  #head: Position;
  /** The stamps of the events that were given: those that are not yet dealt with, and those that are. */
  readonly #open = new Map<string, number>();
  readonly #done = new Map<string, number>();

  constructor(
    private readonly context: QueueContext,
    private readonly event: WebhookEvent,
    { cursor, done }: Progress,
  ) {
    this.#swept = cursor;
    this.#head = { at: cursor, id: '' };
    // Their stamps are learnt when they are read.
    for (const sessionId of done) this.#done.set(sessionId, Number.POSITIVE_INFINITY);
  }

  async *read(signal: AbortSignal): AsyncGenerator<EventReference> {
    let sweepAt = 0;
    while (!signal.aborted) {
      if (performance.now() >= sweepAt) {
        yield* this.#sweep();
        sweepAt = performance.now() + SWEEP_EVERY_MS;
      }
      const page = await readEvents(this.context, this.event, this.#head);
      for (const entry of page) {
        this.#head = placeOf(entry);
        if (this.#take(entry)) yield entry;
      }
      if (page.length === PAGE_SIZE) continue;
      // More may yet be written with the last stamp, and a lower id.
      this.#head = { at: this.#head.at, id: '' };
      await pause(TICK_MS, signal);
    }
  }

  /** Lets the cursor pass an event, which has been delivered or durably queued for a retry. */
  acknowledge({ sessionId, stamp }: EventReference): void {
    this.#open.delete(sessionId);
    this.#done.set(sessionId, stamp);
  }

  /** Also forgets what the cursor has passed. */
  progress(): Progress {
    const cursor = Math.min(this.#swept, ...this.#open.values());
    for (const [sessionId, stamp] of this.#done) if (stamp < cursor) this.#done.delete(sessionId);
    return { cursor, done: [...this.#done.keys()].slice(-MAX_DONE) };
  }

  async *#sweep(): AsyncGenerator<EventReference> {
    const now = await this.context.store.sessions.time();
    const settled = now - SETTLE_MS;
    if (this.#swept > now) {
      // The store's clock was set back, and new events are stamped behind the cursor.
      this.#swept = settled;
      this.#head = { at: settled, id: '' };
    }
    if (settled <= this.#swept) return;
    for await (const page of eventsBetween(this.context, this.event, this.#swept, settled)) {
      for (const entry of page) {
        this.#swept = entry.stamp;
        if (this.#take(entry)) yield entry;
      }
    }
    this.#swept = settled;
    if (this.#head.at < settled) this.#head = { at: settled, id: '' };
  }

  /** False for an event that has been given before. */
  #take({ sessionId, stamp }: EventReference): boolean {
    if (this.#open.has(sessionId)) return false;
    const isNew = !this.#done.has(sessionId);
    (isNew ? this.#open : this.#done).set(sessionId, stamp);
    return isNew;
  }
}
