import { basename } from 'node:path';
import { decodeChunks, readChunks } from '../../text/decode.js';
import { withHead } from '../../text/table.js';
import { readCsv } from './csv.js';
import { readGluu } from './gluu/export.js';
import { isLdif } from './gluu/ldif.js';
import { itemsOf, readJson } from './json.js';
import { type JsonItem, jsonItems } from './json-stream.js';
import { USER_LISTS } from './keycloak/export.js';
import { exportFiles } from './keycloak/files.js';
import type { ReadOptions } from './options.js';
import type { Entry, LineProblem } from './row.js';

export const ENCODING_ADVICE = 'Save it as UTF-8, or name its code page, as in --encoding windows-1252.';
const JSON_AFTER_REMARK = /^\s*(\/\/|#|```).*\n\s*(\[\s*)?\{\s*"/;

/** Reads any form of file, from a text that comes in chunks. */
export function readEntries(chunks: Iterable<string>, name: string, options: ReadOptions): Generator<Entry> {
  return withHead(chunks, function* (head, all): Generator<Entry> {
    if (/^\s*[[{]/.test(head)) yield* readJson(itemsOf(head, all), options);
    else if (JSON_AFTER_REMARK.test(head)) yield { line: 1, message: 'JSON cannot have a comment or a code fence' };
    else if (isLdif(head)) yield* readGluu(all, options);
    else if (name && head.trim() === '') throw new Error(`${name} is empty`);
    else yield* readCsv(all, options.ignoreColumn);
  });
}

/** A file, a pipe, or the files of a Keycloak export. It is read once. */
export class Source {
  /** The lines of several files are numbered on from one to the next, so that a place is one number. */
  readonly #starts: { name: string; before: number }[] = [];

  constructor(
    readonly path: string,
    private readonly options: ReadOptions,
  ) {}

  entries(now: number): Generator<Entry> {
    const files = exportFiles(this.path);
    if (files) return readJson(this.#itemsOf(files), this.options);
    return readEntries(this.#text(this.path), this.path, { ...this.options, now });
  }

  /** A line, as its reader knows it. */
  place(line: number): string {
    const start = this.#starts.findLast(({ before }) => before < line);
    return start ? `line ${line - start.before} of ${start.name}` : `line ${line}`;
  }

  #text(file: string): Generator<string> {
    return decodeChunks(readChunks(file), file, ENCODING_ADVICE, this.options.encoding);
  }

  *#itemsOf(files: string[]): Generator<JsonItem | LineProblem> {
    let last = 0;
    for (const file of files) {
      const before = last;
      this.#starts.push({ name: basename(file), before });
      for (const item of jsonItems(this.#text(file), USER_LISTS)) {
        item.line += before;
        last = Math.max(last, item.line);
        yield item;
      }
      if (last === before) yield { line: ++last, message: 'the file is empty' };
    }
  }
}
