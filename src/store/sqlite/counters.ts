import type { CounterRecord, CounterStore } from '../../auth/tables/counters.js';
import { purgeTime } from '../../auth/time.js';
import type { Connection } from './connection.js';
import { Table } from './table.js';

/** The counter as it stands at `now`. */
function current(id: string, record: CounterRecord | undefined, now: number): CounterRecord {
  if (!record) return { id, count: 0, windowEnd: 0, leases: [], purgeAt: 0 };
  return {
    ...record,
    count: record.windowEnd > now ? record.count : 0,
    leases: record.leases.filter(({ until }) => until > now),
  };
}

function plusOne(record: CounterRecord, now: number, newWindowEnd: number): CounterRecord {
  const windowEnd = record.windowEnd > now ? record.windowEnd : newWindowEnd;
  return { ...record, count: record.count + 1, windowEnd, purgeAt: Math.max(record.purgeAt, purgeTime(windowEnd)) };
}

export function counterStore(db: Connection): CounterStore {
  const table = new Table<CounterRecord>(db, 'counters');
  return {
    find: table.find,
    // A semicolon is the character after a colon.
    listUnder: (key, limit) => table.list('id > ? AND id < ? LIMIT ?', `${key}:`, `${key};`, limit),
    remove: table.remove,
    add: (key, now, windowEnd) => table.transform(key, (stored) => plusOne(current(key, stored, now), now, windowEnd)),
    async lease(key, lease, limit, now) {
      const { count, windowEnd, leases } = await table.transform(key, (stored) => {
        const record = current(key, stored, now);
        if (record.count + record.leases.length >= limit) return record;
        return {
          ...record,
          leases: [...record.leases, lease],
          purgeAt: Math.max(record.purgeAt, purgeTime(lease.until)),
        };
      });
      return { count, windowEnd, granted: leases.includes(lease) };
    },
    async settle(key, leaseId, failure) {
      await table.transform(key, (stored) => {
        const record = failure ? plusOne(current(key, stored, failure.now), failure.now, failure.windowEnd) : stored;
        return record && { ...record, leases: record.leases.filter(({ id }) => id !== leaseId) };
      });
    },
  };
}
