import type { CodeRecord, CodeStore } from '../../auth/tables/codes.js';
import type { Connection } from './connection.js';
import { Table } from './table.js';

export function codeStore(db: Connection): CodeStore {
  const table = new Table<CodeRecord>(db, 'codes');
  return {
    create: async (record) => void (await table.insert(record)),
    find: table.find,
    erase: (userId) => table.erase(`doc ->> '$.userId' = ?`, userId),
    redeem: (id, now) => table.update({ redeemedAt: now }, 'id = ? AND redeemedAt IS NULL AND expiresAt > ?', id, now),
  };
}
