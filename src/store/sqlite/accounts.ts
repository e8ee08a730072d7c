import {
  type AccountRecord,
  type AccountStore,
  type HashedAccount,
  MAX_FOUND,
  SEARCHED_CLAIMS,
} from '../../accounts/store.js';
import { inAnyCase, spellingsOf } from './any-case.js';
import type { Connection } from './connection.js';
import { Table } from './table.js';

const HAS_ANY = `id IN (
  SELECT value FROM json_each(?)
  UNION ALL SELECT named.id FROM json_each(?) CROSS JOIN accounts AS named ON named.usernameKey = value
  UNION ALL SELECT owner FROM json_each(?) CROSS JOIN aliases ON name = value
)`;

export function accountStore(db: Connection): AccountStore {
  const table = new Table<AccountRecord>(db, 'accounts');
  return {
    find: table.find,
    findDurable: table.find,
    findByUsername: (key) => table.first('usernameKey = ?', key),
    findByAlias: (key) => table.first('id = (SELECT owner FROM aliases WHERE name = ?)', key),
    findAny: (ids, names) => table.list(HAS_ANY, JSON.stringify(ids), JSON.stringify(names), JSON.stringify(names)),
    async search(text) {
      const fields = ['id', ...SEARCHED_CLAIMS.map((claim) => `doc ->> '$.claims.${claim}'`)];
      const spellings = JSON.stringify(spellingsOf(text));
      return (
        await Promise.all(fields.map((field) => table.list(`${inAnyCase(field)} LIMIT ?`, spellings, MAX_FOUND)))
      ).flat();
    },
    create: table.insert,
    createMany: (records) => Promise.all(records.map(table.insert)),
    replace: (record) => table.replace(record, record.version - 1),
    remove: (id) => table.erase('id = ?', id),
    list: (afterId, limit) => table.list('id > ? ORDER BY id LIMIT ?', afterId, limit),
    nextHashKind: async (after) =>
      (await table.list<HashedAccount>('hashKind > ? ORDER BY hashKind LIMIT 1', after))[0],
  };
}
