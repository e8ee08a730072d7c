import type { AuditEvent, AuditStore } from '../../auth/tables/audit.js';
import type { Connection } from './connection.js';
import { Table } from './table.js';

export function auditStore(db: Connection): AuditStore {
  const table = new Table<AuditEvent>(db, 'audit');
  return {
    erase: (userId) => table.erase('userId = ?', userId),
    append: async (event) => void (await table.insert(event)),
    list({ userId, now, before = { at: Number.MAX_SAFE_INTEGER, id: '' }, limit }) {
      const where = '(at, id) < (?, ?) AND expiresAt > ? ORDER BY at DESC, id DESC LIMIT ?';
      const parameters = [before.at, before.id, now, limit];
      return userId === undefined
        ? table.list(where, ...parameters)
        : table.list(`userId = ? AND ${where}`, userId, ...parameters);
    },
  };
}
