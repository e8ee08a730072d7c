import type { MarkStore, Marks } from '../../auth/tables/marks.js';
import { BOUNDED, type Connection } from './connection.js';
import { Table } from './table.js';

export function markStore(connection: Connection): MarkStore {
  const table = new Table<Marks>(connection, 'marks');
  return {
    find: table.find,
    async raise({ id, ...moments }) {
      await table.collection.updateOne({ _id: id }, { $max: moments }, { ...BOUNDED, upsert: true });
    },
  };
}
