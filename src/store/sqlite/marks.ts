import type { MarkStore, Marks } from '../../auth/tables/marks.js';
import type { Connection } from './connection.js';
import { Table } from './table.js';

const later = (one?: number, other?: number): number | undefined =>
  one === undefined || other === undefined ? (one ?? other) : Math.max(one, other);

export function markStore(db: Connection): MarkStore {
  const table = new Table<Marks>(db, 'marks');
  return {
    find: table.find,
    async raise(marks) {
      await table.transform(marks.id, (stored) => ({
        id: marks.id,
        loginsBefore: later(stored?.loginsBefore, marks.loginsBefore),
        appTokensBefore: later(stored?.appTokensBefore, marks.appTokensBefore),
        oldTokensBefore: later(stored?.oldTokensBefore, marks.oldTokensBefore),
        passwordsBefore: later(stored?.passwordsBefore, marks.passwordsBefore),
      }));
    },
  };
}
