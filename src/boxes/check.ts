import { setImmediate as nextTurn } from 'node:timers/promises';
import { CompactMap } from '../accounts/import/compact-map.js';
import { patiently } from '../accounts/import/patiently.js';
import { Refusal } from '../accounts/import/refusal.js';
import { ENCODING_ADVICE } from '../accounts/import/source.js';
import type { Spool } from '../accounts/import/spool.js';
import type { LinkedBox } from '../auth/tables/boxes.js';
import { decodeChunks, readChunks } from '../text/decode.js';
import { readTable } from '../text/table.js';
import { type ImportContext, ownersOf } from './owners.js';
import { FORM, type Row, toRow } from './rows.js';

export const BATCH = 500;

export interface CheckOptions {
  /** For rows that name none. */
  client?: string;
  encoding?: string;
  ignoreColumn?: string[];
  onProgress?(step: 'checked' | 'imported', done: number, total?: number): void;
}

/** The rows whose first key is also the first of an earlier row. */
export interface Sharing {
  count: number;
  firstLine?: number;
}

export const TAKEN = 'serial_number is linked to another account. Unlink it first';

/** What is stored under these rows' serial numbers. */
export async function storedBoxes({ store }: ImportContext, rows: Row[]): Promise<Map<string, LinkedBox>> {
  return new Map((await store.boxes.findMany(rows.map(({ id }) => id))).map((box) => [box.id, box]));
}

/** Reads the whole file into `rows`, or throws with what is wrong in it. It writes nothing to the store. */
export async function check(
  context: ImportContext,
  path: string,
  rows: Spool<Row>,
  options: CheckOptions,
): Promise<Sharing> {
  const refusal = new Refusal({ path, place: (line) => `line ${line}` });
  const [serials, keys] = [new CompactMap(), new CompactMap()];
  const sharing: Sharing = { count: 0 };
  let batch: Row[] = [];
  let checked = 0;

  async function checkBatch(): Promise<void> {
    const [findOwner, stored] = await patiently(() =>
      Promise.all([ownersOf(context, batch), storedBoxes(context, batch)]),
    );
    for (const row of batch) {
      const { id, line } = row;
      const first = serials.update(id, (known) => known || line);
      const ownerFault = findOwner(row);
      const isTaken = (stored.get(id)?.userId ?? row.userId) !== row.userId;
      const message = first ? `serial_number is the same as on line ${first}` : (ownerFault ?? (isTaken && TAKEN));
      if (message) refusal.add({ line, message });
      if (refusal.count > 0) continue;
      rows.add(row);
      if (keys.update(row.publicKeys[0] ?? '', () => 1) === 0) continue;
      sharing.count++;
      sharing.firstLine ??= line;
    }
    checked += batch.length;
    batch = [];
    options.onProgress?.('checked', checked);
  }

  const text = decodeChunks(readChunks(path), path, ENCODING_ADVICE, options.encoding);
  let entries = 0;
  for (const entry of readTable(text, { ...FORM, ignored: options.ignoreColumn })) {
    const { line } = entry;
    const row = 'message' in entry ? [entry.message] : toRow(context.config, line, entry.cells, options.client);
    if (Array.isArray(row)) for (const message of row) refusal.add({ line, message });
    else if (batch.push(row) === BATCH) await checkBatch();
    // Reading never waits, and the store's connections need their turns.
    if (++entries % BATCH === 0) await nextTurn();
  }
  await checkBatch();
  if (refusal.count > 0) throw refusal.toError();
  return sharing;
}
