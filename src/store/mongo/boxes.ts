import type { BoxStore, LinkedBox } from '../../auth/tables/boxes.js';
import { BOUNDED, type Connection } from './connection.js';
import { Table, toDoc } from './table.js';

export function boxStore(connection: Connection): BoxStore {
  const table = new Table<LinkedBox>(connection, 'boxes', { isFinal: ({ blockedAt }) => blockedAt !== undefined });
  return {
    find: table.find,
    findMany: (serials) => table.list({ _id: { $in: serials } }),
    search: (key) => table.list({ serialKey: key }, { _id: 1 }),
    boxesOf: (userId) => table.list({ userId }, { _id: 1 }, 0, 'durable'),
    async replace(version, box) {
      if (version === undefined) return table.insert(box);
      return (await table.collection.replaceOne({ _id: box.id, version }, toDoc(box), BOUNDED)).matchedCount === 1;
    },
    remove: ({ id, version }) => table.erase({ _id: id, version }),
    erase: (userId) => table.erase({ userId }),
  };
}
