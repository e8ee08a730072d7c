import type { Cutoff, CutoffStore, OldTokenRecord, OldTokenStore } from '../../auth/tables/old-tokens.js';
import { BOUNDED, type Connection } from './connection.js';
import { Table, toDoc } from './table.js';

export function oldTokenStore(connection: Connection): OldTokenStore {
  const table = new Table<OldTokenRecord>(connection, 'oldTokens', { isFinal: ({ spent }) => spent === true });
  return {
    find: table.find,
    async replace(version, record) {
      if (version === undefined) return table.insert(record);
      return (
        (await table.collection.replaceOne({ _id: record.id, version }, toDoc(record), BOUNDED)).matchedCount === 1
      );
    },
  };
}

export function cutoffStore(connection: Connection): CutoffStore {
  const table = new Table<Cutoff>(connection, 'cutoffs', { confirmEveryMiss: true });
  return {
    add: async (id) => void (await table.insert({ id })),
    has: async (id) => (await table.find(id)) !== undefined,
  };
}
