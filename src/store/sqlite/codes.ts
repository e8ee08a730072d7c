import type { CodeRecord, CodeStore } from '../../auth/tables/codes.js';
import { WITHDRAWN } from '../../auth/tables/devices.js';
import type { Connection } from './connection.js';
import { Table } from './table.js';

export function codeStore(db: Connection): CodeStore {
  const table = new Table<CodeRecord>(db, 'codes');
  return {
    create: async (record) => void (await table.insert(record)),
    find: table.find,
    erase: (userId) => table.erase(`doc ->> '$.userId' = ?`, userId),
    redeem: (id, now) =>
      table.update(
        { redeemedAt: now },
        `id = ? AND redeemedAt IS NULL AND expiresAt > ? AND doc ->> '$.epoch' IS NOT ?`,
        id,
        now,
        WITHDRAWN,
      ),
    listApprovals: (userId) => table.list(`doc ->> '$.userId' = ? AND redeemedAt IS NULL`, userId),
    withdraw: async (id) => void (await table.update({ epoch: WITHDRAWN }, 'id = ? AND redeemedAt IS NULL', id)),
  };
}
