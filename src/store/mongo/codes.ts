import type { CodeRecord, CodeStore } from '../../auth/tables/codes.js';
import { WITHDRAWN } from '../../auth/tables/devices.js';
import type { Connection } from './connection.js';
import { Table } from './table.js';

export function codeStore(connection: Connection): CodeStore {
  const table = new Table<CodeRecord>(connection, 'codes');
  return {
    create: async (record) => void (await table.insert(record)),
    find: table.find,
    erase: (userId) => table.erase({ userId }),
    redeem: (id, now) =>
      table.update(
        { _id: id, redeemedAt: { $exists: false }, expiresAt: { $gt: now }, epoch: { $ne: WITHDRAWN } },
        { redeemedAt: now },
      ),
    listApprovals: (userId) => table.list({ userId, redeemedAt: { $exists: false } }, {}, 0, 'durable'),
    withdraw: async (id) =>
      void (await table.update({ _id: id, redeemedAt: { $exists: false } }, { epoch: WITHDRAWN })),
  };
}
