import type { PlaceStore, Places } from '../../auth/device/store.js';
import type { Connection } from './connection.js';
import { Table } from './table.js';

export function placeStore(db: Connection): PlaceStore {
  const table = new Table<Places>(db, 'places');
  return {
    find: table.find,
    replace: (seenVersion, places) =>
      seenVersion === undefined ? table.insert(places) : table.replace(places, seenVersion),
  };
}
