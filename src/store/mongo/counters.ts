import type { Document } from 'mongodb';
import { batched } from '../../auth/batch.js';
import type { Count, CounterRecord, CounterStore } from '../../auth/tables/counters.js';
import { purgeTime } from '../../auth/time.js';
import type { Connection } from './connection.js';
import { BOUNDED } from './connection.js';
import { fromDoc, Table } from './table.js';

/** With more keys than this in a batch, one bulk write and one read cost less than a write for each. */
const FEW_KEYS = 4;

interface Addition {
  key: string;
  now: number;
  windowEnd: number;
}

/** The additions to one key in one batch. */
interface Group {
  last: Addition;
  left: number;
}

const isOpen = (now: number): Document => ({ $gt: ['$windowEnd', now] });
const countAt = (now: number): Document => ({ $cond: [isOpen(now), '$count', 0] });
const keepUntil = (time: number): Document => ({ $max: ['$purgeAt', new Date(purgeTime(time))] });
const leasesWhere = (cond: Document): Document => ({ $filter: { input: { $ifNull: ['$leases', []] }, cond } });

function adding(amount: number, { now, windowEnd }: Omit<Addition, 'key'>): Document {
  return {
    count: { $add: [countAt(now), amount] },
    windowEnd: { $cond: [isOpen(now), '$windowEnd', windowEnd] },
    leases: { $ifNull: ['$leases', []] },
    purgeAt: keepUntil(windowEnd),
  };
}

function firstRecord({ last: { key, windowEnd }, left }: Group): CounterRecord {
  return { id: key, count: left, windowEnd, leases: [], purgeAt: purgeTime(windowEnd) };
}

export function counterStore(connection: Connection): CounterStore {
  const table = new Table<CounterRecord>(connection, 'counters');

  async function upsert(key: string, stages: Document[]): Promise<CounterRecord> {
    const doc = await table.collection.findOneAndUpdate({ _id: key }, stages, {
      ...BOUNDED,
      upsert: true,
      returnDocument: 'after',
    });
    return fromDoc(doc as Document);
  }

  /** The bulk way reads after it writes. It may then see another replica's additions too, which errs toward refusing. */
  async function updateAll(groups: Group[]): Promise<CounterRecord[]> {
    const updates = groups.map(({ last, left }) => ({ key: last.key, update: [{ $set: adding(left, last) }] }));
    if (updates.length <= FEW_KEYS) return Promise.all(updates.map(({ key, update }) => upsert(key, update)));
    const writes = updates.map(({ key, update }) => ({ updateOne: { filter: { _id: key }, update, upsert: true } }));
    await table.collection.bulkWrite(writes, { ...BOUNDED, ordered: false });
    return table.list({ _id: { $in: updates.map(({ key }) => key) } }, {}, updates.length + 1);
  }

  /** The same result. For a new key it costs far less than an upsert and a read, and for any other a little more. */
  async function insertOrUpdateAll(groups: Group[]): Promise<CounterRecord[]> {
    const records = groups.map(firstRecord);
    const stored = await Promise.all(records.map(table.insert));
    const updated = await updateAll(groups.filter((_group, index) => !stored[index]));
    return [...records.filter((_record, index) => stored[index]), ...updated];
  }

  /** Of the last batch, as a guess at the next. */
  let mostlyNew = true;

  const addTogether = batched(async (additions: Addition[]): Promise<Count[]> => {
    const groups = new Map<string, Group>();
    for (const last of additions) groups.set(last.key, { last, left: (groups.get(last.key)?.left ?? 0) + 1 });
    const write = mostlyNew && groups.size > FEW_KEYS ? insertOrUpdateAll : updateAll;
    const records = await write([...groups.values()]);
    mostlyNew = records.filter(({ id, count }) => count === groups.get(id)?.left).length > records.length / 2;
    const totals = new Map(records.map((record) => [record.id, record]));
    // Each call gets the count as it stood after its own addition.
    return additions.map(({ key }) => {
      const total = totals.get(key);
      const group = groups.get(key);
      if (!total || !group) throw new Error('a counter vanished as it was written');
      return { count: total.count - --group.left, windowEnd: total.windowEnd };
    });
  });

  return {
    find: table.finderAt('plain', '_id'),
    // A semicolon is the character after a colon.
    listUnder: (key, limit) => table.list({ _id: { $gt: `${key}:`, $lt: `${key};` } }, {}, limit),
    remove: (key) => table.remove(key),
    add: (key, now, windowEnd) => addTogether({ key, now, windowEnd }),
    async lease(key, lease, limit, now) {
      const hasRoom = { $lt: [{ $add: ['$count', { $size: '$leases' }] }, limit] };
      const { count, windowEnd, leases } = await upsert(key, [
        {
          $set: {
            count: countAt(now),
            windowEnd: { $ifNull: ['$windowEnd', 0] },
            leases: leasesWhere({ $gt: ['$$this.until', now] }),
          },
        },
        {
          $set: {
            leases: { $cond: [hasRoom, { $concatArrays: ['$leases', { $literal: [lease] }] }, '$leases'] },
            purgeAt: { $cond: [hasRoom, keepUntil(lease.until), '$purgeAt'] },
          },
        },
      ]);
      return { count, windowEnd, granted: leases.some(({ id }) => id === lease.id) };
    },
    async settle(key, leaseId, failure) {
      const leases = leasesWhere({ $ne: ['$$this.id', { $literal: leaseId }] });
      const update = [{ $set: { ...(failure && adding(1, failure)), leases } }];
      await table.collection.updateOne({ _id: key }, update, { ...BOUNDED, upsert: failure !== undefined });
    },
  };
}
