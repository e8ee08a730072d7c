import type { KeyRecord, KeyStore } from '../../auth/tables/keys.js';
import type { Connection } from './connection.js';
import { Table } from './table.js';

export function keyStore(db: Connection): KeyStore {
  const table = new Table<KeyRecord>(db, 'keys');
  return {
    list: () => table.list('TRUE'),
    add: table.insert,
    extend: async (id, tokenLifetime) =>
      void (await table.update({ tokenLifetime }, 'id = ? AND tokenLifetime < ?', id, tokenLifetime)),
    reseal: async (id, sealed) => void (await table.update({ sealed }, 'id = ?', id)),
    remove: table.remove,
  };
}
