import { type AccountContext, createAccounts, findByName, previewUpdate, updateAccount } from '../manage.js';
import type { OnProgress, Plan } from './check.js';
import { type Effect, effectsOfAdding, effectsOfUpdate } from './effects.js';
import { holdersOf } from './holders.js';
import { patiently } from './patiently.js';
import type { Row } from './row.js';
import type { Source } from './source.js';
import { Spool } from './spool.js';

/** New accounts that are written together share one sync to disk. */
const BATCH = 500;
/** Fewer of the rows that cost a hash, or calls to the store that cannot be shared. */
const COSTLY_WEIGHT = 10;
const EMAIL_CLASH = 'login by email: another account has the same name';

export type ImportCounts = Record<'added' | 'updated' | 'unchanged', number>;

export interface WriteOptions {
  /** Counts and reports as an import would, and writes nothing. */
  dryRun?: boolean;
  onProgress?: OnProgress;
  onEffect?(effect: Effect): void;
  /** Called for each thing in another system's export that does not carry over. */
  onLeftOut?(name: string, reason: string): void;
}

interface HeldEmail {
  id: string;
  username: string;
  email: string;
}

const weightOf = ({ matches, input }: Row): number => (matches || input.password || input.pin ? COSTLY_WEIGHT : 1);

/** A write that got no answer may have been made all the same. */
async function findWritten(context: AccountContext, rows: Row[]): Promise<void> {
  const holders = await holdersOf(context, rows);
  for (const row of rows) {
    const { id, username } = row.input;
    const holder = holders.ofName(username);
    if (holder?.username === username && (!id || holder.id === id)) row.matches ??= holder.id;
  }
}

interface Outcome {
  changed: boolean;
  effects: Effect[];
}

/** Each row then has its account in `matches`, unless a name was taken. What an earlier try did stays in `outcomes`. */
async function apply(
  context: AccountContext,
  rows: Row[],
  outcomes: Map<Row, Outcome>,
  dryRun: boolean,
): Promise<void> {
  const fresh = rows.filter((row) => !row.matches);
  await Promise.all(
    rows.map(async (row) => {
      if (!row.matches) return outcomes.set(row, { changed: true, effects: await effectsOfAdding(context, row) });
      const update = await (dryRun ? previewUpdate : updateAccount)(context, row.matches, () => ({
        ...row.input,
        imported: true,
      }));
      return update.changed && outcomes.set(row, { changed: true, effects: effectsOfUpdate(update) });
    }),
  );
  if (dryRun || fresh.length === 0) return;
  const records = await createAccounts(
    context,
    fresh.map(({ input }) => ({ ...input, imported: true })),
  );
  for (const [index, row] of fresh.entries()) row.matches = records[index]?.id;
}

/** Writes a plan that has been checked. */
export async function write(
  context: AccountContext,
  source: Source,
  plan: Plan,
  { dryRun = false, onProgress, onEffect, onLeftOut }: WriteOptions,
): Promise<ImportCounts> {
  const counts: ImportCounts = { added: 0, updated: 0, unchanged: 0 };
  const heldEmails = new Spool<HeldEmail>();

  function settleEmail(row: Row): void {
    if (row.email && !plan.names.isGranted(row.email)) {
      row.leftOut?.push(EMAIL_CLASH);
      row.email = undefined;
    }
    if (row.email && !row.emailIsHeld) row.input.aliases = [row.email];
  }

  function stopped(line: number, cause: string): Error {
    return new Error(`the import stopped at ${source.place(line)}; run it again to finish it. The cause: ${cause}`);
  }

  async function writeBatch(rows: Row[]): Promise<void> {
    const fresh = new Set(rows.filter((row) => !row.matches));
    const outcomes = new Map<Row, Outcome>();
    await patiently(async (isRetry) => {
      if (isRetry) await findWritten(context, rows);
      await apply(context, rows, outcomes, dryRun);
    }).catch(({ cause, message }: Error) => {
      throw stopped(rows[0]?.line ?? 1, typeof cause === 'string' ? cause : message);
    });
    for (const row of rows) {
      const {
        matches: id,
        input: { username },
        email,
        leftOut = [],
      } = row;
      if (!id && !dryRun) throw stopped(row.line, 'another account has taken its id or name since the check');
      const { changed, effects = [] } = outcomes.get(row) ?? {};
      counts[fresh.has(row) ? 'added' : changed ? 'updated' : 'unchanged']++;
      for (const effect of effects) onEffect?.(effect);
      for (const reason of leftOut) onLeftOut?.(username, reason);
      if (id && email && row.emailIsHeld && !dryRun) heldEmails.add({ id, username, email });
    }
    if (!dryRun) onProgress?.('imported', counts.added + counts.updated + counts.unchanged, plan.rows);
  }

  try {
    let batch: Row[] = [];
    let weight = 0;
    for (const step of plan.steps) {
      if ('reason' in step) {
        onLeftOut?.(step.name, step.reason);
        continue;
      }
      settleEmail(step);
      batch.push(step);
      weight += weightOf(step);
      if (weight < BATCH) continue;
      await writeBatch(batch);
      [batch, weight] = [[], 0];
    }
    if (batch.length > 0) await writeBatch(batch);
    // Last, since the email may have passed from one person to another since an earlier import.
    for (const { id, username, email } of heldEmails) {
      if (await findByName(context, email)) onLeftOut?.(username, EMAIL_CLASH);
      else await updateAccount(context, id, () => ({ aliases: [email], imported: true }));
    }
    return counts;
  } finally {
    heldEmails.close();
  }
}
