import type { AuditEvent, AuditStore } from '../../auth/tables/audit.js';
import type { Connection } from './connection.js';
import { beyond, Table } from './table.js';

export function auditStore(connection: Connection): AuditStore {
  const table = new Table<AuditEvent>(connection, 'audit');
  return {
    erase: (userId) => table.erase({ userId }),
    append: async (event) => void (await table.insert(event)),
    list: ({ userId, now, before, limit }) =>
      table.list({ userId, expiresAt: { $gt: now }, ...beyond('at', before, '$lt') }, { at: -1, _id: -1 }, limit),
  };
}
