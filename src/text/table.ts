import { CsvError, parse } from 'csv-parse/sync';
import { countLineEnds } from './decode.js';

/** A longer one is a mistake, such as a quote left open, and would take the rest of the file into memory. */
export const MAX_RECORD_LENGTH = 4_000_000;
/** How much of a file is looked at to tell its form. */
const HEAD_LENGTH = 250_000;
const DELIMITERS = [',', ';', '\t', '|'];
/** How many lines of title may stand above the header. */
const MAX_TITLE_LINES = 20;

export interface TableForm {
  columns: string[];
  /** Other headings, each with the column that it means. */
  synonyms?: Record<string, string>;
  /** The column by which the header is known from a title above it. */
  keyColumn: string;
  /** Headings to pass over. Any other unknown one is refused, since it may be a misspelt column. */
  ignored?: string[];
  /** Whether the spaces round this cell are part of it. */
  keepsSpaces?(column: string, cell: string): boolean;
  /** What to say of a text that begins with `head`, and has no header. */
  noHeader?(head: string): string;
}

/** `cells` holds only those that are not empty, by column. */
export type TableEntry = { line: number; cells: Record<string, string> } | { line: number; message: string };

const squash = (name: string): string => name.toLowerCase().replace(/[\s_"./-]/g, '');
const columnFor = ({ columns, synonyms = {} }: TableForm, heading: string): string | undefined =>
  columns.find((column) => squash(column) === squash(heading)) ??
  Object.entries(synonyms).find(([name]) => squash(name) === squash(heading))?.[1];
const isIgnored = ({ ignored = [] }: TableForm, heading: string): boolean =>
  ignored.some((name) => squash(name) === squash(heading));

/** Spreadsheet users keep leading zeros by typing `'0482` or `="0482"`. */
export function asTyped(cell: string | undefined): string | undefined {
  return cell?.replace(/^'(\d+)$|^="(.*)"$/, '$1$2');
}

/** Whether this id was once a number, which a spreadsheet has rounded or given a fraction. */
export const isRewritten = (cell = ''): boolean => /^\d(?:[.,]\d+)?E\+\d+$|^\d+[.,]0+$/i.test(cell);

export const REWRITTEN =
  'looks like a number that a spreadsheet has rewritten. Format the column as text and export it again';

/** Hands `read` the beginning of a text that comes in chunks, and the whole of it. */
export function* withHead<Item>(
  chunks: Iterable<string>,
  read: (head: string, all: Iterable<string>) => Iterable<Item>,
): Generator<Item> {
  const rest = chunks[Symbol.iterator]();
  const first: string[] = [];
  let head = '';
  while (head.length < HEAD_LENGTH) {
    const next = rest.next();
    head += next.done ? '\n' : next.value;
    if (next.done) break;
    first.push(next.value);
  }
  function* all(): Generator<string> {
    yield* first;
    yield* { [Symbol.iterator]: () => rest };
  }
  try {
    yield* read(head, all());
  } finally {
    rest.return?.();
  }
}

interface Header {
  line: number;
  offset: number;
  delimiter: string;
  trim: boolean;
}

/** The first line with the key column, and the delimiter that makes it one. */
function findHeader(head: string, form: TableForm): Header | undefined {
  let offset = 0;
  for (const [index, line] of head.split('\n', MAX_TITLE_LINES).entries()) {
    const delimiter = DELIMITERS.find((one) =>
      line.split(one).some((cell) => columnFor(form, cell) === form.keyColumn),
    );
    // A header written as "a, b, c" shows that the spaces are padding.
    if (delimiter) return { line: index + 1, offset, delimiter, trim: line.includes(`${delimiter} `) };
    offset += line.length + 1;
  }
  return undefined;
}

function headerProblems(headings: string[], form: TableForm): string[] {
  return headings.flatMap((heading, index) => {
    const column = columnFor(form, heading);
    if (heading.trim() === '' || isIgnored(form, heading)) return [];
    if (!column)
      return [
        `the column "${heading.trim()}" is unknown. Name it in --ignore-column, or use one of ${form.columns.join(', ')}`,
      ];
    return headings.findIndex((other) => columnFor(form, other) === column) < index
      ? [`the column ${column} is there twice`]
      : [];
  });
}

function rowProblem(record: string[], headings: string[]): string | undefined {
  if (record.some((cell, index) => cell.trim() !== '' && !headings[index]?.trim())) {
    return 'a cell has no column. Put quotes round a value that holds the delimiter';
  }
  if (headings.slice(record.length).some((heading) => heading.trim() !== '')) {
    return 'the row has fewer cells than the header. Was the file cut short?';
  }
  return undefined;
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

function cellsOf(record: string[], columns: (string | undefined)[], form: TableForm): Record<string, string> {
  const cells: Record<string, string> = {};
  for (const [index, cell] of record.entries()) {
    const column = columns[index];
    if (column && cell.trim() !== '') cells[column] = form.keepsSpaces?.(column, cell) ? cell : cell.trim();
  }
  return cells;
}

function* entriesOf(head: string, chunks: Iterable<string>, form: TableForm): Generator<TableEntry> {
  const header = findHeader(head, form);
  if (!header) {
    yield {
      line: 1,
      message: form.noHeader?.(head) ?? `this is not a table whose header has a ${form.keyColumn} column`,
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
      columns = record.map((heading) => (isIgnored(form, heading) ? undefined : columnFor(form, heading)));
      yield* headerProblems(record, form).map((message) => ({ line, message }));
    } else if (record.some((cell) => cell.trim() !== '')) {
      const message = rowProblem(record, headings);
      yield message ? { line, message } : { line, cells: cellsOf(record, columns, form) };
    }
  }
}

/** Reads CSV as people and spreadsheets save it, from a decoded text that comes in chunks. */
export function readTable(chunks: Iterable<string>, form: TableForm): Generator<TableEntry> {
  return withHead(chunks, (head, all) => entriesOf(head, all, form));
}
