import type { Cutoff, CutoffStore, OldTokenRecord, OldTokenStore } from '../../auth/tables/old-tokens.js';
import type { Connection } from './connection.js';
import { Table } from './table.js';

export function oldTokenStore(db: Connection): OldTokenStore {
  const table = new Table<OldTokenRecord>(db, 'oldTokens');
  return {
    find: table.find,
    replace: (version, record) => (version === undefined ? table.insert(record) : table.replace(record, version)),
  };
}

export function cutoffStore(db: Connection): CutoffStore {
  const table = new Table<Cutoff>(db, 'cutoffs');
  return {
    add: async (id) => void (await table.insert({ id })),
    has: async (id) => (await table.find(id)) !== undefined,
  };
}
