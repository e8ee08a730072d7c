import type { DeviceRecord, DeviceStore } from '../../auth/tables/devices.js';
import type { Connection } from './connection.js';
import { Table } from './table.js';

export function deviceStore(db: Connection): DeviceStore {
  const table = new Table<DeviceRecord>(db, 'devices');
  return {
    create: table.insert,
    peek: table.find,
    find: table.find,
    erase: (userId) => table.erase(`decidedAt IS NOT NULL AND doc ->> '$.decision.userId' = ?`, userId),
    findByUserCode: (hash) => table.first('userCodeHash = ?', hash),
    decide: (id, update) =>
      table.update(update, `id = ? AND status = 'pending' AND expiresAt > ?`, id, update.decidedAt),
    redeem: (id, now) =>
      table.update(
        { status: 'redeemed', redeemedAt: now },
        `id = ? AND status = 'approved' AND expiresAt > ?`,
        id,
        now,
      ),
    decidedSince: (time) =>
      db.read(() => db.values(`SELECT id FROM devices WHERE decidedAt >= ? AND status <> 'redeemed'`, time)),
  };
}
