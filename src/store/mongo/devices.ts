import { type DeviceRecord, type DeviceState, type DeviceStore, WITHDRAWN } from '../../auth/tables/devices.js';
import type { Connection } from './connection.js';
import { BOUNDED } from './connection.js';
import { Table } from './table.js';

export function deviceStore(connection: Connection): DeviceStore {
  // An approval needs no confirming here: the write that redeems it does that.
  const table = new Table<DeviceRecord>(connection, 'devices', {
    isFinal: ({ status }) => status === 'denied' || status === 'redeemed',
  });
  return {
    create: table.insert,
    peek: table.finder<DeviceState>('_id', {
      projection: { clientId: 1, status: 1, interval: 1, expiresAt: 1, challenge: 1 },
    }),
    find: table.find,
    listDecidedBy: (userId) => table.list({ 'decision.userId': userId }),
    erase: (userId) => table.erase({ 'decision.userId': userId }),
    findByUserCode: table.finder('userCodeHash', { isFinal: ({ status }) => status !== 'pending' }),
    decide: (id, update) => table.update({ _id: id, status: 'pending', expiresAt: { $gt: update.decidedAt } }, update),
    redeem: (id, now) =>
      table.update(
        { _id: id, status: 'approved', expiresAt: { $gt: now }, 'decision.epoch': { $ne: WITHDRAWN } },
        { status: 'redeemed', redeemedAt: now },
      ),
    async listApprovals(userId) {
      const records = await table.list({ 'decision.userId': userId, status: 'approved' }, {}, 0, 'durable');
      return records.flatMap(({ id, decision }) => (decision ? { ...decision, id } : []));
    },
    withdraw: async (id) => void (await table.update({ _id: id, status: 'approved' }, { 'decision.epoch': WITHDRAWN })),
    async decidedSince(time) {
      const filter = { decidedAt: { $gte: time }, status: { $in: ['approved', 'denied'] } };
      const docs = await table.collection
        .find(filter, { ...BOUNDED, projection: { _id: 1 }, batchSize: 10_000 })
        .toArray();
      return docs.map((doc) => doc._id);
    },
  };
}
