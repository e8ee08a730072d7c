import { CsvError, parse } from 'csv-parse/sync';
import { CLAIM_NAMES } from '../input.js';
import type { ParsedFile, RawRow } from './row.js';

const DELIMITERS = [',', ';', '\t', '|'];
/** How many lines of title may stand above the header. */
const MAX_TITLE_LINES = 20;
const COLUMNS = [
  'id',
  'username',
  'password',
  'password_hash',
  'pin',
  'disabled',
  'flags',
  'profiles',
  'child_profiles',
  ...CLAIM_NAMES,
];

const squash = (name: string): string => name.toLowerCase().replace(/[\s_"-]/g, '');
const columnFor = (heading: string): string | undefined => COLUMNS.find((column) => squash(column) === squash(heading));

/** The first line with a `username` cell, and the delimiter that makes it one. */
function findHeader(lines: string[]): { index: number; delimiter: string } | undefined {
  for (const [index, line] of lines.slice(0, MAX_TITLE_LINES).entries()) {
    const delimiter = DELIMITERS.find((one) => line.split(one).some((cell) => columnFor(cell) === 'username'));
    if (delimiter) return { index, delimiter };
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
  const { id, username, password, password_hash, pin, disabled, flags, profiles, child_profiles, ...claims } = cells;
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
    password,
    password_hash,
    pin: asTyped(pin),
    disabled: disabled && toBoolean(disabled),
    flags: toList(flags),
    claims: Object.fromEntries(Object.entries(claims).map(([name, cell]) => [name, toClaim(name, cell)])),
    profiles: listed.length > 0 ? listed : undefined,
  };
  if (!adults === !children) return { line, value };
  return { line, value, keepProfiles: adults ? 'child' : 'adult' };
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
  if (/^\d(?:[.,]\d+)?E\+\d+$|^\d+[.,]0+$/i.test(cells.id ?? '')) {
    return 'id looks like a number that a spreadsheet has rewritten. Format the column as text and export it again';
  }
  return undefined;
}

/** An unknown column is refused unless it is named in `ignored`: it may be a misspelt `pin` or `child_profiles`. */
export function readCsv(text: string, ignored: string[]): ParsedFile {
  const isIgnored = (heading: string): boolean => ignored.some((name) => squash(name) === squash(heading));
  const lines = text.split('\n');
  const header = findHeader(lines);
  if (!header) {
    return {
      rows: [],
      problems: [{ line: 1, message: 'this is neither JSON nor a table whose header has a username column' }],
    };
  }
  const file: ParsedFile = { rows: [], problems: [] };
  let headings: string[] | undefined;
  let columns: (string | undefined)[] = [];
  let nextLine = header.index + 1;

  function take(record: string[], line: number): void {
    if (!headings) {
      headings = record;
      columns = record.map((heading) => (isIgnored(heading) ? undefined : columnFor(heading)));
      file.problems.push(...headerProblems(record, isIgnored).map((message) => ({ line, message })));
      return;
    }
    if (record.every((cell) => cell.trim() === '')) return;
    const cells: Record<string, string> = {};
    for (const [index, cell] of record.entries()) {
      const column = columns[index];
      // Spaces round a password are part of it.
      if (column && cell.trim() !== '') cells[column] = column === 'password' ? cell : cell.trim();
    }
    const message = rowProblem(record, headings, cells);
    if (message) file.problems.push({ line, message });
    else file.rows.push(toRow(cells, line));
  }

  try {
    parse(lines.slice(header.index).join('\n'), {
      delimiter: header.delimiter,
      record_delimiter: '\n',
      relax_column_count: true,
      relax_quotes: true,
      // A header written as "a, b, c" shows that the spaces are padding.
      trim: lines[header.index]?.includes(`${header.delimiter} `),
      on_record(record: string[], { lines: linesRead }) {
        take(record, nextLine);
        nextLine = header.index + linesRead + 1;
        return null;
      },
    });
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    // Not the parser's own message, which quotes the cell.
    file.problems.push({ line: nextLine, message: 'a quote is not closed, or text follows a closing quote' });
  }
  return file;
}
