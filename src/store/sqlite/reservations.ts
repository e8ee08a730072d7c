import type { ReservationStore, Reservations } from '../../auth/tables/devices.js';
import type { Connection } from './connection.js';
import { Table } from './table.js';

export function reservationStore(db: Connection): ReservationStore {
  const table = new Table<Reservations>(db, 'places');
  return {
    find: table.find,
    erase: table.remove,
    replace: (seenVersion, places) =>
      seenVersion === undefined ? table.insert(places) : table.replace(places, seenVersion),
  };
}
