import { fromBase64 } from '../../hashes/hash.js';
import { linesOf, TOO_LONG } from '../lines.js';
import type { LineProblem } from '../row.js';

export interface LdifRecord {
  line: number;
  /** By name in lower case, `dn` among them. */
  attributes: Map<string, string[]>;
}

const ATTRIBUTE = /^([a-z0-9][\w.;-]*):([:<]?) *(.*)$/is;

/** By the first line that is not blank, a comment, or the rest of a comment. */
export const isLdif = (head: string): boolean =>
  /^(version: *1\s*$|dn::|dn: *$|dn:.*=)/i.test(/^[^#\s].*/m.exec(head)?.[0] ?? '');

/** Joins each line with those after it that begin with a space. */
function* unfolded(chunks: Iterable<string>): Generator<{ line: number; text?: string }> {
  let current: { line: number; text?: string } = { line: 1, text: '' };
  for (const next of linesOf(chunks)) {
    if (current.text && next.text?.startsWith(' ')) {
      current.text += next.text.slice(1);
    } else {
      yield current;
      current = next;
    }
  }
  yield current;
}

/** What is wrong with the line, if anything. */
function addAttribute({ attributes }: LdifRecord, text: string): string | undefined {
  const [, written, marker, value = ''] = ATTRIBUTE.exec(text) ?? [];
  if (!written) return 'the line is not of the form "name: value"';
  const name = written.toLowerCase().replace(';binary', '');
  if (name === 'dn' && attributes.has(name)) return 'an empty line must come before each dn';
  if (name === 'changetype' && value.trim() !== 'add')
    return 'this is a change, not an entry. Export the directory itself';
  if (marker === '<') return `${written} refers to a file, which is not read. Export the values themselves`;
  const decoded = marker ? fromBase64(value.replace(/\s/g, ''))?.toString() : value;
  if (decoded === undefined) return `${written} is not valid base64`;
  const values = attributes.get(name);
  if (values) values.push(decoded);
  else attributes.set(name, [decoded]);
  return undefined;
}

/** RFC 2849. */
export function* ldifRecords(chunks: Iterable<string>): Generator<LdifRecord | LineProblem> {
  let record: LdifRecord | undefined;
  for (const { line, text } of unfolded(chunks)) {
    if (text === undefined) {
      yield { line, message: TOO_LONG };
    } else if (text.trim() === '') {
      if (record) yield record;
      record = undefined;
    } else if (!text.startsWith('#') && (record || !/^version:/i.test(text))) {
      record ??= { line, attributes: new Map() };
      const message = addAttribute(record, text);
      if (message) yield { line, message };
    }
  }
  if (record) yield record;
}
