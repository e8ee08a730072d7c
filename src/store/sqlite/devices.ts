import { type DeviceRecord, type DeviceStore, WITHDRAWN } from '../../auth/tables/devices.js';
import type { Connection } from './connection.js';
import { Table } from './table.js';

const DECIDED_BY = `decidedAt IS NOT NULL AND doc ->> '$.decision.userId' = ?`;

export function deviceStore(db: Connection): DeviceStore {
  const table = new Table<DeviceRecord>(db, 'devices');
  return {
    create: table.insert,
    peek: table.find,
    find: table.find,
    listDecidedBy: (userId) => table.list(DECIDED_BY, userId),
    erase: (userId) => table.erase(DECIDED_BY, userId),
    findByUserCode: (hash) => table.first('userCodeHash = ?', hash),
    decide: (id, update) =>
      table.update(update, `id = ? AND status = 'pending' AND expiresAt > ?`, id, update.decidedAt),
    redeem: (id, now) =>
      table.update(
        { status: 'redeemed', redeemedAt: now },
        `id = ? AND status = 'approved' AND expiresAt > ? AND doc ->> '$.decision.epoch' IS NOT ?`,
        id,
        now,
        WITHDRAWN,
      ),
    async listApprovals(userId) {
      const records = await table.list(`${DECIDED_BY} AND status = 'approved'`, userId);
      return records.flatMap(({ id, decision }) => (decision ? { ...decision, id } : []));
    },
    async withdraw(id) {
      const sql = `UPDATE devices SET doc = json_set(doc, '$.decision.epoch', ?) WHERE id = ? AND status = 'approved'`;
      await db.write(() => db.run(sql, WITHDRAWN, id));
    },
    decidedSince: (time) =>
      db.read(() => db.values(`SELECT id FROM devices WHERE decidedAt >= ? AND status <> 'redeemed'`, time)),
  };
}
