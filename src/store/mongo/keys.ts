import type { KeyRecord, KeyStore } from '../../auth/tables/keys.js';
import type { Connection } from './connection.js';
import { Table } from './table.js';

export function keyStore(connection: Connection): KeyStore {
  const table = new Table<KeyRecord>(connection, 'keys');
  return {
    list: (durable) => table.list({}, {}, 0, durable ? 'durable' : 'plain'),
    add: table.insert,
    extend: async (id, tokenLifetime) =>
      void (await table.update({ _id: id, tokenLifetime: { $lt: tokenLifetime } }, { tokenLifetime })),
    reseal: async (id, sealed) => void (await table.update({ _id: id }, { sealed })),
    remove: (id) => table.remove(id),
  };
}
