import { type Login, type LoginStore, MAX_CONSENTS } from '../../auth/tables/logins.js';
import type { Connection } from './connection.js';
import { Table } from './table.js';

export function loginStore(db: Connection): LoginStore {
  const table = new Table<Login>(db, 'logins');
  return {
    create: async (login) => void (await table.insert(login)),
    find: table.find,
    listOf: (userId) => table.list(`doc ->> '$.userId' = ?`, userId),
    erase: (userId) => table.erase(`doc ->> '$.userId' = ?`, userId),
    async remember(id, consent) {
      await table.transform(
        id,
        (login) => login && { ...login, consents: [...login.consents, consent].slice(-MAX_CONSENTS) },
      );
    },
    remove: table.remove,
  };
}
