import type { LineProblem } from './row.js';
import type { Source } from './source.js';

const MAX_SHOWN = 50;

/** Counts a file's problems, and keeps those on its first lines. */
export class Refusal {
  #first: LineProblem[] = [];
  count = 0;

  constructor(private readonly source: Pick<Source, 'path' | 'place'>) {}

  add(problem: LineProblem): void {
    this.count++;
    if (this.#first.push(problem) > 20 * MAX_SHOWN) this.#trim();
  }

  #trim(): void {
    this.#first = this.#first.sort((one, other) => one.line - other.line).slice(0, MAX_SHOWN);
  }

  toError(): Error {
    this.#trim();
    const shown = this.#first.map(({ line, message }) => `  ${this.source.place(line)}: ${message}`);
    if (this.count > shown.length) shown.push(`  and ${this.count - shown.length} more`);
    return new Error(`nothing was imported from ${this.source.path}:\n${shown.join('\n')}`);
  }
}
