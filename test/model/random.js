import { createHash } from 'node:crypto';

/** Thrown by a step that has nothing to act on. The runner draws another. */
export class NotNow extends Error {}

export function need(condition) {
  if (!condition) throw new NotNow();
}

/** Choices that depend on the seed alone. */
export class Random {
  #drawn = 0;

  constructor(seed) {
    this.seed = seed;
  }

  fraction() {
    return (
      createHash('sha256')
        .update(`${this.seed} ${this.#drawn++}`)
        .digest()
        .readUInt32BE() /
      2 ** 32
    );
  }

  chance(probability) {
    return this.fraction() < probability;
  }

  pick(list) {
    need(list.length > 0);
    return list[Math.floor(this.fraction() * list.length)];
  }

  /** Favours the end of the list, so that steps build on one another. */
  recent(list) {
    need(list.length > 0);
    return list.at(-1 - Math.floor(this.fraction() ** 2 * list.length));
  }
}
