import { lineAt } from '../../text/decode.js';
import { JsonFault, parseJson } from '../../text/json.js';
import type { LineProblem, ParsedFile, RawRow } from './row.js';

/** Exports write `null` for what they do not have. That is as if it were left out. */
function withoutNulls(value: unknown): unknown {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).filter(([, member]) => member !== null));
}

function problemOf(error: unknown, text: string, firstLine: number): LineProblem {
  if (!(error instanceof JsonFault)) throw error;
  return { line: firstLine - 1 + lineAt(text, error.locate()), message: `the text ${error.message}` };
}

/** A JSON array, or one object over several lines. */
function readDocument(text: string): ParsedFile {
  try {
    const { value, childOffsets } = parseJson(text);
    let line = lineAt(text, text.search(/\S/));
    if (!Array.isArray(value)) return { rows: [{ line, value: withoutNulls(value) }], problems: [] };
    let offset = text.search(/\S/);
    let child = 0;
    const rows = value.map((item): RawRow => {
      // An item that is no object has no offset of its own, and is reported on its neighbour's line.
      const next = typeof item === 'object' && item !== null ? (childOffsets[child++] as number) : offset;
      line += lineAt(text.slice(offset, next), next - offset) - 1;
      offset = next;
      return { line, value: withoutNulls(item) };
    });
    return { rows, problems: [] };
  } catch (error) {
    return { rows: [], problems: [problemOf(error, text, 1)] };
  }
}

export function readJson(text: string): ParsedFile {
  if (!/^\s*\{.*\},?[^\S\n]*(\n|$)/.test(text)) return readDocument(text);
  const file: ParsedFile = { rows: [], problems: [] };
  for (const [index, line] of text.split('\n').entries()) {
    if (line.trim() === '') continue;
    try {
      file.rows.push({ line: index + 1, value: withoutNulls(parseJson(line.trim()).value) });
    } catch (error) {
      file.problems.push(problemOf(error, line, index + 1));
    }
  }
  return file;
}
