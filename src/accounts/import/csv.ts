import { CsvError, parse } from 'csv-parse/sync';
import { countLineEnds } from '../../text/decode.js';
import { CLAIM_NAMES } from '../input.js';
import { toBirthdate } from './dates.js';
import { MAX_RECORD_LENGTH } from './lines.js';
import { otherTableExport } from './other-exports.js';
import type { Entry, RawRow } from './row.js';
import { CLEAR_LABEL } from './unhashed.js';

const DELIMITERS = [',', ';', '\t', '|'];
/** How many lines of title may stand above the header. */
const MAX_TITLE_LINES = 20;
const COLUMNS = [
  'id',
  'username',
  'aliases',
  'password',
  'password_hash',
  'password_login',
  'pin',
  'disabled',
  'flags',
  'profiles',
  'child_profiles',
  ...CLAIM_NAMES,
];

const UNCLEAR_DATE = 'claim birthdate: it is no date, or day and month cannot be told apart. Write it as YYYY-MM-DD';

const squash = (name: string): string => name.toLowerCase().replace(/[\s_"-]/g, '');
const columnFor = (heading: string): string | undefined => COLUMNS.find((column) => squash(column) === squash(heading));

interface Header {
  line: number;
  offset: number;
  delimiter: string;
  trim: boolean;
}

/** The first line with a `username` cell, and the delimiter that makes it one. */
function findHeader(head: string): Header | undefined {
  let offset = 0;
  for (const [index, line] of head.split('\n', MAX_TITLE_LINES).entries()) {
    const delimiter = DELIMITERS.find((one) => line.split(one).some((cell) => columnFor(cell) === 'username'));
    // A header written as "a, b, c" shows that the spaces are padding.
    if (delimiter) return { line: index + 1, offset, delimiter, trim: line.includes(`${delimiter} `) };
    offset += line.length + 1;
  }
  return undefined;
}

function toBoolean(cell: string): boolean | string {
  if (/^(true|yes|y|1)$/i.test(cell)) return true;
  return /^(false|no|n|0)$/i.test(cell) ? false : cell;
}

/** Spreadsheet users keep leading zeros by typing `'0482` or `="0482"`. */
function asTyped(cell: string | undefined): string | undefined {
  return cell?.replace(/^'(\d+)$|^="(.*)"$/, '$1$2');
}

function toClaim(name: string, cell: string): unknown {
  if (name === 'address') return { formatted: cell };
  if (name === 'updated_at') return /^\d+$/.test(cell) ? Number(cell) : cell;
  return name.endsWith('_verified') ? toBoolean(cell) : cell;
}

const toList = (cell: string | undefined): string[] | undefined =>
  cell
    ?.split('|')
    .map((item) => item.trim())
    .filter(Boolean);

/** `cells` holds only those that are not empty: an empty one keeps the stored value. */
function toRow(cells: Record<string, string>, line: number): RawRow {
  const { id, username, aliases, password, password_hash, password_login, pin, ...others } = cells;
  const { disabled, flags, profiles, child_profiles, birthdate: writtenDate, ...plainClaims } = others;
  const birthdate = writtenDate && toBirthdate(writtenDate);
  const claims = birthdate ? { ...plainClaims, birthdate } : plainClaims;
  const origin = writtenDate && !birthdate ? { leftOut: [UNCLEAR_DATE] } : undefined;
  const children = toList(child_profiles);
  const adults = toList(profiles)?.filter((name) => !children?.includes(name));
  const listed = [
    // With no word on children, a name under `profiles` does not turn a child's profile into an adult's.
    ...(adults ?? []).map((name) => ({ name, is_child_profile: children && false })),
    ...(children ?? []).map((name) => ({ name, is_child_profile: true })),
  ];
  const value = {
    id: asTyped(id),
    username,
    aliases: toList(aliases),
    password,
    password_hash,
    password_login: password_login && toBoolean(password_login),
    pin: asTyped(pin),
    disabled: disabled && toBoolean(disabled),
    flags: toList(flags),
    claims: Object.fromEntries(Object.entries(claims).map(([name, cell]) => [name, toClaim(name, cell)])),
    profiles: listed.length > 0 ? listed : undefined,
  };
  if (!adults === !children) return { line, value, origin };
  return { line, value, origin, keepProfiles: adults ? 'child' : 'adult' };
}

function headerProblems(headings: string[], isIgnored: (heading: string) => boolean): string[] {
  return headings.flatMap((heading, index) => {
    const column = columnFor(heading);
    if (heading.trim() === '' || isIgnored(heading)) return [];
    if (!column)
      return [
        `the column "${heading.trim()}" is unknown. Name it in --ignore-column, or use one of ${COLUMNS.join(', ')}`,
      ];
    return headings.findIndex((other) => columnFor(other) === column) < index
      ? [`the column ${column} is there twice`]
      : [];
  });
}

function rowProblem(record: string[], headings: string[], cells: Record<string, string>): string | undefined {
  if (record.some((cell, index) => cell.trim() !== '' && !headings[index]?.trim())) {
    return 'a cell has no column. Put quotes round a value that holds the delimiter';
  }
  if (headings.slice(record.length).some((heading) => heading.trim() !== '')) {
    return 'the row has fewer cells than the header. Was the file cut short?';
  }
  if (cells.password?.includes('\n')) return 'password runs over several lines. Is a quote not closed?';
  const rewritten = ['id', 'username', 'aliases', 'phone_number'].find((name) =>
    (name === 'id' ? /^\d(?:[.,]\d+)?E\+\d+$|^\d+[.,]0+$/i : /^\d[.,]\d+E\+\d+$|^\d{4,}[.,]0$/).test(cells[name] ?? ''),
  );
  return (
    rewritten &&
    `${rewritten} looks like a number that a spreadsheet has rewritten. Format the column as text and export it again`
  );
}

/** A record, or nothing where the text stops making sense. */
interface CsvRecord {
  line: number;
  record?: string[];
}

/** Parses the whole lines of each chunk. A record whose quote is still open waits for the next. */
function* recordsOf(
  chunks: Iterable<string>,
  { line: firstLine, offset, delimiter, trim }: Header,
): Generator<CsvRecord> {
  let [line, pending, skip] = [firstLine, '', offset];

  /** False if it cannot go on. */
  function* take(end: number, isLast: boolean): Generator<CsvRecord, boolean> {
    const bytes = Buffer.from(pending.slice(0, end));
    const records: CsvRecord[] = [];
    let used = 0;
    let sound = true;
    try {
      parse(bytes, {
        delimiter,
        trim,
        record_delimiter: '\n',
        relax_column_count: true,
        relax_quotes: true,
        on_record(record: string[], info) {
          records.push({ line, record });
          line += record.reduce((sum, cell) => sum + countLineEnds(cell), 1);
          used = info.bytes;
          return null;
        },
      });
      used = bytes.length;
    } catch (error) {
      if (!(error instanceof CsvError)) throw error;
      sound = error.code === 'CSV_QUOTE_NOT_CLOSED' && !isLast;
    }
    pending = bytes.toString('utf8', used) + pending.slice(end);
    yield* records;
    if (sound && pending.length <= MAX_RECORD_LENGTH) return true;
    yield { line };
    return false;
  }

  for (const chunk of chunks) {
    pending += chunk.slice(skip);
    skip = Math.max(0, skip - chunk.length);
    if (!(yield* take(pending.lastIndexOf('\n') + 1, false))) return;
  }
  yield* take(pending.length, true);
}

/**
 * `head` is how `chunks` begin.
 * An unknown column is refused unless it is named in `ignored`: it may be a misspelt `pin` or `child_profiles`.
 */
export function* readCsv(head: string, chunks: Iterable<string>, ignored: string[] = []): Generator<Entry> {
  const isIgnored = (heading: string): boolean => ignored.some((name) => squash(name) === squash(heading));
  const header = findHeader(head);
  if (!header) {
    yield {
      line: 1,
      message: otherTableExport(head) ?? 'this is neither JSON, LDIF nor a table whose header has a username column',
    };
    return;
  }
  let headings: string[] | undefined;
  let columns: (string | undefined)[] = [];
  for (const { line, record } of recordsOf(chunks, header)) {
    if (!record) {
      // Not the parser's own message, which quotes the cell.
      yield { line, message: 'a quote is not closed, or text follows a closing quote' };
    } else if (!headings) {
      headings = record;
      columns = record.map((heading) => (isIgnored(heading) ? undefined : columnFor(heading)));
      yield* headerProblems(record, isIgnored).map((message) => ({ line, message }));
    } else if (record.some((cell) => cell.trim() !== '')) {
      const cells: Record<string, string> = {};
      for (const [index, cell] of record.entries()) {
        const column = columns[index];
        // Spaces round a password are part of it.
        const isPassword = column === 'password' || (column === 'password_hash' && CLEAR_LABEL.test(cell));
        if (column && cell.trim() !== '') cells[column] = isPassword ? cell : cell.trim();
      }
      const message = rowProblem(record, headings, cells);
      yield message ? { line, message } : toRow(cells, line);
    }
  }
}
