import { asTyped, isRewritten, REWRITTEN, readTable, type TableForm } from '../../text/table.js';
import { CLAIM_NAMES } from '../input.js';
import { toBirthdate } from './dates.js';
import { otherTableExport } from './other-exports.js';
import type { Entry, RawRow } from './row.js';
import { CLEAR_LABEL } from './unhashed.js';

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

function toBoolean(cell: string): boolean | string {
  if (/^(true|yes|y|1)$/i.test(cell)) return true;
  return /^(false|no|n|0)$/i.test(cell) ? false : cell;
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

function rowProblem(cells: Record<string, string>): string | undefined {
  if (cells.password?.includes('\n')) return 'password runs over several lines. Is a quote not closed?';
  if (isRewritten(cells.id)) return `id ${REWRITTEN}`;
  // A name such as 2.0 may be meant.
  const rounded = ['username', 'aliases', 'phone_number'].find((name) =>
    /^\d[.,]\d+E\+\d+$|^\d{4,}[.,]0$/.test(cells[name] ?? ''),
  );
  return rounded && `${rounded} ${REWRITTEN}`;
}

const FORM: TableForm = {
  columns: COLUMNS,
  keyColumn: 'username',
  keepsSpaces: (column, cell) => column === 'password' || (column === 'password_hash' && CLEAR_LABEL.test(cell)),
  noHeader: (head) =>
    otherTableExport(head) ?? 'this is neither JSON, LDIF nor a table whose header has a username column',
};

export function* readCsv(chunks: Iterable<string>, ignored?: string[]): Generator<Entry> {
  for (const entry of readTable(chunks, { ...FORM, ignored })) {
    if ('message' in entry) {
      yield entry;
      continue;
    }
    const { line, cells } = entry;
    const message = rowProblem(cells);
    yield message ? { line, message } : toRow(cells, line);
  }
}
