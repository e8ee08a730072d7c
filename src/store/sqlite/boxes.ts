import type { BoxStore, LinkedBox } from '../../auth/tables/boxes.js';
import type { Connection } from './connection.js';
import { Table } from './table.js';

export function boxStore(db: Connection): BoxStore {
  const table = new Table<LinkedBox>(db, 'boxes');
  return {
    find: table.find,
    findMany: (serials) => table.list('id IN (SELECT value FROM json_each(?))', JSON.stringify(serials)),
    search: (key) => table.list('serialKey = ? ORDER BY id', key),
    boxesOf: (userId) => table.list('userId = ? ORDER BY id', userId),
    replace: (version, box) => (version === undefined ? table.insert(box) : table.replace(box, version)),
    remove: ({ id, version }) => table.erase('id = ? AND version = ?', id, version),
    erase: (userId) => table.erase('userId = ?', userId),
  };
}
