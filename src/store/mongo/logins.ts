import type { Document } from 'mongodb';
import { type Login, type LoginStore, MAX_CONSENTS } from '../../auth/tables/logins.js';
import type { Connection } from './connection.js';
import { BOUNDED } from './connection.js';
import { Table } from './table.js';

export function loginStore(connection: Connection): LoginStore {
  const table = new Table<Login>(connection, 'logins');
  return {
    create: async (login) => void (await table.insert(login)),
    find: table.find,
    listOf: (userId) => table.list({ userId }, {}, 0, 'durable'),
    erase: (userId) => table.erase({ userId }),
    async remember(id, consent) {
      const update: Document = { $push: { consents: { $each: [consent], $slice: -MAX_CONSENTS } } };
      await table.collection.updateOne({ _id: id }, update, BOUNDED);
    },
    remove: (id) => table.remove(id),
  };
}
