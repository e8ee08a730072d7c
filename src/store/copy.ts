import { finishCopy, loadRecords, startCopy } from './mongo/load.js';
import { cannotOpen } from './open.js';
import { dumpSqlite } from './sqlite/dump.js';
import { TABLE_NAMES, type TableName } from './store.js';

/** Copies one moment's view of an embedded store into MongoDB, and gives the number of records in each table. */
export async function copyStore(fromUrl: string, toUrl: string): Promise<Map<TableName, number>> {
  const target = await startCopy(toUrl).catch((error) => Promise.reject(cannotOpen(toUrl, error)));
  const counts = new Map(TABLE_NAMES.map((name) => [name, 0]));
  try {
    for (const [name, records] of dumpSqlite(fromUrl)) {
      await loadRecords(target, name, records);
      counts.set(name, (counts.get(name) ?? 0) + records.length);
    }
    await finishCopy(target);
    return counts;
  } finally {
    await target.client.close();
  }
}
