import type { Followed, FollowedStore, Following, Versioned, VersionedStore } from '../../auth/tables/following.js';
import { BOUNDED, type Connection } from './connection.js';
import { Table, toDoc } from './table.js';

function replacer<Item extends Versioned>(table: Table<Item>): VersionedStore<Item>['replace'] {
  return async (record) => {
    if (record.version === 1) return table.insert(record);
    const seen = { _id: record.id, version: record.version - 1 };
    return (await table.collection.replaceOne(seen, toDoc(record), BOUNDED)).matchedCount === 1;
  };
}

export function followedStore(connection: Connection): FollowedStore {
  const table = new Table<Followed>(connection, 'followed');
  const owedIn = (records: Followed[]) => records.flatMap(({ owed }) => owed ?? []);
  return {
    // Nothing is acknowledged on the strength of a read: a write to the version that was read comes first.
    find: table.finderAt('plain', '_id'),
    replace: replacer(table),
    listOwed: async (providerId, now, limit) =>
      owedIn(await table.list({ 'owed.providerId': providerId, 'owed.at': { $lte: now } }, { 'owed.at': 1 }, limit)),
    oldestOwed: async (providerId) =>
      owedIn(await table.list({ 'owed.providerId': providerId }, { 'owed.since': 1 }, 1))[0],
  };
}

export function followingStore(connection: Connection): VersionedStore<Following> {
  const table = new Table<Following>(connection, 'following');
  return { find: table.finderAt('plain', '_id'), replace: replacer(table) };
}
