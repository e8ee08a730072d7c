import type { CodeRecord, CodeStore } from '../../auth/tables/codes.js';
import type { Connection } from './connection.js';
import { Table } from './table.js';

export function codeStore(connection: Connection): CodeStore {
  const table = new Table<CodeRecord>(connection, 'codes');
  return {
    create: async (record) => void (await table.insert(record)),
    find: table.find,
    // A scan, of what is kept for eleven minutes.
    erase: (userId) => table.erase({ userId }),
    redeem: (id, now) =>
      table.update({ _id: id, redeemedAt: { $exists: false }, expiresAt: { $gt: now } }, { redeemedAt: now }),
  };
}
