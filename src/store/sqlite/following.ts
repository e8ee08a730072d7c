import type { Followed, FollowedStore, Following, Versioned, VersionedStore } from '../../auth/tables/following.js';
import type { Connection } from './connection.js';
import { Table } from './table.js';

function versioned<Item extends Versioned>(table: Table<Item>): VersionedStore<Item> {
  return {
    find: table.find,
    replace: (record) => (record.version === 1 ? table.insert(record) : table.replace(record, record.version - 1)),
  };
}

export function followedStore(db: Connection): FollowedStore {
  const table = new Table<Followed>(db, 'followed');
  const ofProvider = `doc ->> '$.owed.providerId' = ?`;
  return {
    ...versioned(table),
    async listOwed(providerId, now, limit) {
      const where = `${ofProvider} AND doc ->> '$.owed.at' <= ? ORDER BY doc ->> '$.owed.at' LIMIT ?`;
      return (await table.list(where, providerId, now, limit)).flatMap(({ owed }) => owed ?? []);
    },
    oldestOwed: async (providerId) =>
      (await table.first(`${ofProvider} ORDER BY doc ->> '$.owed.since' LIMIT 1`, providerId))?.owed,
  };
}

export const followingStore = (db: Connection): VersionedStore<Following> =>
  versioned(new Table<Following>(db, 'following'));
