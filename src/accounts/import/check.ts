import { setImmediate as nextTurn } from 'node:timers/promises';
import { usernameKey } from '../../auth/people/account.js';
import { problemsOf, sentence } from '../../text/problems.js';
import { accountInput } from '../input.js';
import type { AccountContext } from '../manage.js';
import { inSeconds } from './dates.js';
import { type Holders, holdersOf } from './holders.js';
import { Names, spelling } from './names.js';
import { patiently } from './patiently.js';
import { Refusal } from './refusal.js';
import type { RawRow, Row, Skipped } from './row.js';
import type { Source } from './source.js';
import { Spool } from './spool.js';
import { withoutFalseHash } from './unhashed.js';

const BATCH = 250;
const CASE_ADVICE =
  ', but for letter case, which logins ignore. Rename one of the two. If old tokens name people by username, also set old_tokens[].account.match_case, or the boxes of the one renamed would move into the other’s account';

export type OnProgress = (step: 'read' | 'checked' | 'imported', done: number, total?: number) => void;

/** What an import is to write. */
export class Plan {
  readonly steps = new Spool<Row | Skipped>();
  readonly names = new Names();
  rows = 0;
}

/** The row, or what is wrong with it by itself. */
function soundRow({ line, value: written, keepProfiles, disabledBy, origin }: RawRow): Row | string[] {
  const value = withoutFalseHash(written);
  const input = accountInput.safeParse(value).data;
  if (!input) return problemsOf(accountInput, value).map((one) => sentence(one, 'the row'));
  const { username } = input;
  if (!username) return ['username is required'];
  if (typeof input.claims?.updated_at === 'number') input.claims.updated_at = inSeconds(input.claims.updated_at);
  const email = origin?.email && usernameKey(origin.email) !== usernameKey(username) ? origin.email : undefined;
  return {
    line,
    input: Object.assign(input, { username, keepProfiles, disabledBy: disabledBy ?? input.disabled_by }),
    ...origin,
    email,
  };
}

/** Finds the account that a row stands for, or says why it cannot be applied. */
function match(holders: Holders, row: Row): string | undefined {
  const { id, username, aliases = [], password, password_hash, password_login } = row.input;
  const [byId, byName, byEmail] = [holders.ofId(id), holders.ofName(username), holders.ofName(row.email)];
  const byAlias = aliases.map(holders.ofName);
  if (byName && byName.id !== id) {
    if (byName.usernameKey !== usernameKey(username))
      return `username is an alias of the account with the id ${byName.id}`;
    const advice = spelling(byName.username) === spelling(username) ? '' : CASE_ADVICE;
    if (id) return `username belongs to the account with the id ${byName.id}${advice}`;
  }
  const stored = byId ?? byName;
  row.matches = stored?.id;
  row.emailIsHeld = byEmail && byEmail.id !== stored?.id;
  const taken = byAlias.findIndex((holder) => holder && holder.id !== stored?.id);
  if (taken >= 0) return `aliases[${taken}] belongs to the account with the id ${byAlias[taken]?.id}`;

  if (password || password_hash || password_login === false || stored?.passwordHash) return undefined;
  if (row.passwordUnknown) {
    row.input.password_login = stored ? undefined : false;
    row.leftOut?.push('no password login: the export has no password');
    return undefined;
  }
  if (stored) return password_login ? 'password or password_hash is required to turn password_login on' : undefined;
  return 'password or password_hash is required for a new account, unless password_login is false';
}

/** Notes the row's names, and says which of them an earlier row has. */
function repeat(names: Names, { line, input, matches, email }: Row, source: Source): string | undefined {
  const { username, aliases = [] } = input;
  const id = matches ?? input.id;
  const firstLines: [string, number | undefined][] = [
    ['username', names.takeName(username, line)],
    ['id', id ? names.takeId(id, line) : undefined],
  ];
  const own = new Set(aliases.length > 0 ? [usernameKey(username)] : []);
  for (const [index, alias] of aliases.entries()) {
    if (!own.has(usernameKey(alias))) firstLines.push([`aliases[${index}]`, names.takeName(alias, line)]);
    own.add(usernameKey(alias));
  }
  if (email) names.want(email);
  const [field, first] = firstLines.find(([, known]) => known) ?? [];
  if (!first) return undefined;
  const advice = field === 'username' && names.differsInCase(username, first) ? CASE_ADVICE : '';
  return `${field} is the same as on ${source.place(first)}${advice}`;
}

/** Reads the whole source into the plan, or throws with what is wrong in it. It writes nothing to the store. */
export async function check(
  context: AccountContext,
  source: Source,
  plan: Plan,
  onProgress?: OnProgress,
): Promise<void> {
  const refusal = new Refusal(source);
  let batch: Row[] = [];

  async function checkBatch(): Promise<void> {
    const holders = await patiently(() => holdersOf(context, batch));
    for (const row of batch) {
      for (const message of [match(holders, row), repeat(plan.names, row, source)]) {
        if (message) refusal.add({ line: row.line, message });
      }
      if (refusal.count === 0) plan.steps.add(row);
    }
    plan.rows += batch.length;
    batch = [];
    onProgress?.('checked', plan.rows);
  }

  function take(raw: RawRow): void {
    const row = soundRow(raw);
    if (Array.isArray(row)) for (const message of row) refusal.add({ line: raw.line, message });
    else batch.push(row);
  }

  let entries = 0;
  for (const entry of source.entries(context.now())) {
    if ('message' in entry) refusal.add(entry);
    else if ('reason' in entry) plan.steps.add(entry);
    else if ('read' in entry) onProgress?.('read', entry.read);
    else take(entry);
    if (batch.length === BATCH) await checkBatch();
    // Reading never waits, and the store's connections need their turns.
    if ('read' in entry || ++entries % 1000 === 0) await nextTurn();
  }
  await checkBatch();
  if (refusal.count > 0) throw refusal.toError();
}
