import { LRUCache } from 'lru-cache';
import type { BaseContext } from '../context.js';
import type { Count } from '../tables/counters.js';
import { after } from '../time.js';
import { type Counter, countAt, counterOf, type Limit, limited } from './limits.js';

const MAX_UNSTORED = 10_000;

/** A guess's place among those of this process under one counter. */
interface Turn extends Counter {
  /** The highest count that the guesses before it reached, once they have all ended. */
  earlier?: Promise<Count | undefined>;
  reached?: Count;
  end(): void;
}

function higher(one: Count | undefined, other: Count | undefined): Count | undefined {
  if (!one || !other) return one ?? other;
  return (one.windowEnd - other.windowEnd || one.count - other.count) > 0 ? one : other;
}

/**
 * Limits guesses that cost one read, such as user codes, so that a right answer writes nothing.
 *
 * A wrong answer is given only once it has been counted, and only if its count is within the limit. A right answer is
 * given only once every guess that reached this process before it has been counted, and only if that left room. So a
 * flood gains nothing from being parallel, but for one guess on each other replica, whose count is still on its way.
 */
export class GuessOrder {
  readonly #last = new Map<string, Promise<Count | undefined>>();
  /** Failures that the store did not take. Without them, a store that only reads would allow any number of guesses. */
  readonly #unstored = new LRUCache<string, Count>({ max: MAX_UNSTORED });

  constructor(private readonly context: BaseContext<'counters'>) {}

  /**
   * `guess` must change nothing, and `undefined` is a failure. One that a limit refuses is not counted by those after
   * it, so put the narrowest first.
   */
  async run<Result>(limits: Limit[], guess: () => Promise<Result | undefined>): Promise<Result | undefined> {
    const turns = limits.flatMap((limit) => counterOf(this.context, limit) ?? []).map((counter) => this.#join(counter));
    try {
      // Both reads are under way at once. A guesser with no room left is refused without a look at the second.
      const guessing = guess();
      guessing.catch(() => {});
      const stored = await Promise.all(turns.map(({ key }) => this.context.store.counters.find(key)));
      this.#requireRoom(turns, stored);
      const result = await guessing;
      if (result === undefined) await this.#countFailure(turns);
      else
        this.#requireRoom(
          turns,
          (await Promise.all(turns.map(({ earlier }) => earlier))).map((count, index) => higher(count, stored[index])),
        );
      return result;
    } finally {
      for (const turn of turns) turn.end();
    }
  }

  #join({ key, max }: Counter): Turn {
    const turn: Turn = { key, max, earlier: this.#last.get(key), end() {} };
    const ended = new Promise<void>((resolve) => {
      turn.end = resolve;
    })
      .then(() => turn.earlier)
      .then((earlier) => {
        if (this.#last.get(key) === ended) this.#last.delete(key);
        return higher(earlier, turn.reached);
      });
    this.#last.set(key, ended);
    return turn;
  }

  #requireRoom(counters: Counter[], counts: (Count | undefined)[]): void {
    const now = this.context.now();
    for (const [index, { key, max }] of counters.entries()) {
      const [stored, unstored] = [counts[index], this.#unstored.get(key)];
      if (countAt(stored, now) + countAt(unstored, now) >= max)
        throw limited(this.context, higher(stored, unstored)?.windowEnd ?? now);
    }
  }

  async #countFailure(turns: Turn[]): Promise<void> {
    const now = this.context.now();
    const windowEnd = after(now, this.context.config.limits.window);
    for (const [index, turn] of turns.entries()) {
      const reached = await this.context.store.counters.add(turn.key, now, windowEnd).catch((error) => {
        for (const { key } of turns.slice(index)) {
          const before = this.#unstored.get(key);
          this.#unstored.set(
            key,
            before && before.windowEnd > now ? { ...before, count: before.count + 1 } : { count: 1, windowEnd },
          );
        }
        throw error;
      });
      turn.reached = reached;
      this.#requireRoom([turn], [{ ...reached, count: reached.count - 1 }]);
    }
  }
}
