import { JsonFault, parseJson } from '../../text/json.js';
import { type JsonItem, jsonItems } from './json-stream.js';
import { KeycloakExport, USER_LISTS } from './keycloak/export.js';
import { linesOf, TOO_LONG } from './lines.js';
import type { ReadOptions } from './options.js';
import { otherJsonExport } from './other-exports.js';
import type { Entry, LineProblem } from './row.js';

/** Exports write `null` for what they do not have. That is as if it were left out. */
function withoutNulls(value: unknown): unknown {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).filter(([, member]) => member !== null));
}

function* jsonLines(chunks: Iterable<string>): Generator<JsonItem | LineProblem> {
  for (const { line, text } of linesOf(chunks)) {
    if (text?.trim() === '') continue;
    try {
      yield text ? { line, value: parseJson(text.trim()).value } : { line, message: TOO_LONG };
    } catch (error) {
      if (!(error instanceof JsonFault)) throw error;
      yield { line, message: `the text ${error.message}` };
    }
  }
}

/** JSON Lines are read one by one, so that every broken line is named. A realm on one line is not one of them. */
export function itemsOf(head: string, chunks: Iterable<string>): Generator<JsonItem | LineProblem> {
  const first = /^\s*\{[^\n]*\},?[^\S\n]*\n/.exec(head)?.[0];
  const isLines = first && !/"realm"\s*:\s*"|"users"\s*:\s*\[/.test(first);
  return isLines ? jsonLines(chunks) : jsonItems(chunks, USER_LISTS);
}

/** Our own rows, and whatever is Keycloak's. */
export function* readJson(items: Iterable<JsonItem | LineProblem>, options: ReadOptions): Generator<Entry> {
  const keycloak = new KeycloakExport(options);
  let isWhole = true;
  try {
    for (const item of items) {
      if ('message' in item) {
        isWhole = false;
        yield item;
        continue;
      }
      const message = otherJsonExport(item.value);
      if (message) {
        yield { line: item.line, message };
        return;
      }
      if (keycloak.owns(item)) yield* keycloak.take(item);
      else yield { line: item.line, value: withoutNulls(item.value) };
    }
    if (isWhole) yield* keycloak.rows();
  } finally {
    keycloak.close();
  }
}
