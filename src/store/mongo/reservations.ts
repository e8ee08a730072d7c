import type { ReservationStore, Reservations } from '../../auth/tables/devices.js';
import type { Connection } from './connection.js';
import { Table } from './table.js';

export function reservationStore(connection: Connection): ReservationStore {
  const table = new Table<Reservations>(connection, 'places');
  return {
    find: table.finderAt('plain', '_id'),
    erase: (userId) => table.remove(userId),
    replace(seenVersion, places) {
      const { id, ...fields } = places;
      return seenVersion === undefined ? table.insert(places) : table.update({ _id: id, version: seenVersion }, fields);
    },
  };
}
