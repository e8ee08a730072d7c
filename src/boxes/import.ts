import { patiently } from '../accounts/import/patiently.js';
import { Spool } from '../accounts/import/spool.js';
import { AuthError } from '../auth/errors.js';
import { forgetBoxesOf, type Linked, type LinkOptions, linkBox, tryLink } from '../auth/linking/link.js';
import type { Author } from '../auth/tables/audit.js';
import { BATCH, type CheckOptions, check, type Sharing, storedBoxes, TAKEN } from './check.js';
import { type ImportContext, ownersOf } from './owners.js';
import type { Row } from './rows.js';

export interface BoxImportOptions extends CheckOptions {
  by: Author;
  /** Lets boxes back in that someone has signed out. A nightly file must not do that unasked. */
  unblock?: boolean;
}

export interface BoxImport extends Record<Linked['outcome'], number> {
  /** Boxes in the file that stay signed out. */
  blocked: number;
  /** Rows whose account was erased while the import ran. */
  erased: number;
  sharing: Sharing;
}

function* batchesOf(rows: Iterable<Row>): Generator<Row[]> {
  let batch: Row[] = [];
  for (const row of rows) {
    if (batch.push(row) < BATCH) continue;
    yield batch;
    batch = [];
  }
  if (batch.length > 0) yield batch;
}

async function linkAll(context: ImportContext, rows: Row[], options: LinkOptions): Promise<Linked[]> {
  const stored = await patiently(() => storedBoxes(context, rows));
  async function link(row: Row): Promise<Linked> {
    try {
      return await patiently(async (isRetry) => {
        const linked = isRetry ? undefined : await tryLink(context, row, stored.get(row.id), options);
        return linked ?? linkBox(context, row, options);
      });
    } catch (error) {
      if (!(error instanceof AuthError && error.kind === 'conflict')) throw error;
      throw new Error(`the import stopped part of the way, at line ${row.line}: ${TAKEN}, then run the import again.`);
    }
  }
  const linking = rows.map(link);
  // Every write has ended before a failure closes the store.
  await Promise.allSettled(linking);
  return Promise.all(linking);
}

/** An erasure since the check may have looked for an account's boxes before they were there. Gives those accounts' ids. */
async function undoErased(context: ImportContext, rows: Row[]): Promise<Set<string>> {
  const byId = rows.map((row) => ({ ...row, username: undefined }));
  const findOwner = await ownersOf(context, byId);
  const erased = new Set(byId.filter(findOwner).map(({ userId }) => userId));
  for (const userId of erased) await forgetBoxesOf(context, userId);
  return erased;
}

/** Checks the whole file, against the store too, and only then writes. Running it again finishes an interrupted import. */
export async function importBoxes(context: ImportContext, path: string, options: BoxImportOptions): Promise<BoxImport> {
  const rows = new Spool<Row>();
  try {
    const sharing = await check(context, path, rows, options);
    const counts = { added: 0, updated: 0, unchanged: 0, blocked: 0, erased: 0, sharing };
    let done = 0;
    for (const batch of batchesOf(rows)) {
      const linked = await linkAll(context, batch, { by: options.by, keepBlock: !options.unblock });
      const erased = await patiently(() => undoErased(context, batch));
      for (const { box, outcome } of linked) {
        counts[erased.has(box.userId) ? 'erased' : outcome]++;
        if (box.blockedAt !== undefined) counts.blocked++;
      }
      done += batch.length;
      options.onProgress?.('imported', done, rows.size);
    }
    return counts;
  } finally {
    rows.close();
  }
}
