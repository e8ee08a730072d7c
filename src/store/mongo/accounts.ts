import { MongoServerError } from 'mongodb';
import {
  type AccountRecord,
  type AccountStore,
  type HashedAccount,
  MAX_FOUND,
  SEARCHED_CLAIMS,
} from '../../accounts/store.js';
import type { Connection } from './connection.js';
import { BOUNDED } from './connection.js';
import { ANY_CASE, DUPLICATE_KEY, fromDoc, Table, toDoc } from './table.js';

export function accountStore(connection: Connection): AccountStore {
  const table = new Table<AccountRecord>(connection, 'accounts');
  return {
    find: table.find,
    findDurable: table.finderAt('durable', '_id'),
    // Confirming a miss would take a time that tells an unknown username from a known one.
    findByUsername: table.finderAt('plain', 'usernameKey'),
    findByAlias: table.finderAt('plain', 'aliasKeys'),
    async findAny(ids, names) {
      const filters = [{ _id: { $in: ids } }, { usernameKey: { $in: names } }, { aliasKeys: { $in: names } }];
      return (await Promise.all(filters.map((filter) => table.list(filter)))).flat();
    },
    async search(text) {
      const fields = ['_id', ...SEARCHED_CLAIMS.map((claim) => `claims.${claim}`)];
      const options = { ...BOUNDED, ...ANY_CASE, limit: MAX_FOUND };
      const docs = await Promise.all(
        fields.map((field) => table.collection.find({ [field]: text }, options).toArray()),
      );
      return docs.flat().map((doc) => fromDoc<AccountRecord>(doc));
    },
    create: table.insert,
    createMany: (records) => Promise.all(records.map(table.insert)),
    async replace(record) {
      try {
        const result = await table.collection.replaceOne(
          { _id: record.id, version: record.version - 1 },
          toDoc(record),
          BOUNDED,
        );
        return result.matchedCount === 1;
      } catch (error) {
        if (error instanceof MongoServerError && error.code === DUPLICATE_KEY) return false;
        throw error;
      }
    },
    remove: (id) => table.remove(id),
    list: (afterId, limit) => table.list({ _id: { $gt: afterId } }, { _id: 1 }, limit),
    nextHashKind: async (after) =>
      (await table.list<HashedAccount>({ hashKind: { $gt: after } }, { hashKind: 1 }, 1))[0],
  };
}
