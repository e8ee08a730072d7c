import { usernameKey } from '../../auth/people/account.js';
import { CompactMap } from './compact-map.js';

/** In place of a line. */
const WANTED_ONCE = -1;
const WANTED_TWICE = -2;

const nameKey = (name: string): string => `name ${usernameKey(name)}`;

/** What is left to tell two names of one key apart is their letter case. */
export const spelling = (name: string): string => name.trim().normalize('NFC');

/** Every id and login name in a file, to find those that repeat. */
export class Names {
  readonly #lines = new CompactMap();

  /** Gives the line that took it first, if another did. */
  takeId(id: string, line: number): number | undefined {
    return this.#take(`id ${id}`, line);
  }

  /** Gives the line that took it first, if another did. */
  takeName(name: string, line: number): number | undefined {
    const key = nameKey(name);
    // Most names are in lower case, and those take no more room.
    if (spelling(name) !== usernameKey(name)) {
      this.#take(`spelt ${spelling(name)}`, line);
      this.#take(`cased ${key}`, line);
    }
    return this.#take(key, line);
  }

  /** Whether the line that took this name first wrote it in another letter case. */
  differsInCase(name: string, firstLine: number): boolean {
    return spelling(name) === usernameKey(name)
      ? this.#lines.get(`cased ${nameKey(name)}`) === firstLine
      : this.#lines.get(`spelt ${spelling(name)}`) !== firstLine;
  }

  /** Asks for a name that the account can do without. */
  want(name: string): void {
    this.#lines.update(nameKey(name), (before) => (before > 0 ? before : before === 0 ? WANTED_ONCE : WANTED_TWICE));
  }

  /** Whether, in the whole file, one account wanted it and none took it. */
  isGranted(name: string): boolean {
    return this.#lines.get(nameKey(name)) === WANTED_ONCE;
  }

  #take(key: string, line: number): number | undefined {
    const before = this.#lines.update(key, (first) => (first > 0 ? first : line));
    return before > 0 ? before : undefined;
  }
}
