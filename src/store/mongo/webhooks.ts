import { batched } from '../../auth/batch.js';
import type { ChannelRecord, ChannelStore, Retry, RetryStore } from '../../auth/tables/webhooks.js';
import { BOUNDED, type Connection } from './connection.js';
import { Table, toDoc } from './table.js';

export function channelStore(connection: Connection): ChannelStore {
  const table = new Table<ChannelRecord>(connection, 'webhooks');
  return {
    find: table.finderAt('plain', '_id'),
    replace(seenVersion, record) {
      const { id, ...fields } = record;
      return seenVersion === undefined ? table.insert(record) : table.update({ _id: id, version: seenVersion }, fields);
    },
  };
}

export function retryStore(connection: Connection): RetryStore {
  const table = new Table<Retry>(connection, 'webhookRetries');
  const { collection } = table;
  return {
    put: batched(async (retries: Retry[]) => {
      const writes = retries.map((retry) => ({
        replaceOne: { filter: { _id: retry.id }, replacement: toDoc(retry), upsert: true },
      }));
      await collection.bulkWrite(writes, { ...BOUNDED, ordered: false });
      return retries.map(() => undefined);
    }),
    remove: batched(async (ids: string[]) => {
      await table.erase({ _id: { $in: ids } });
      return ids.map(() => undefined);
    }),
    listDue: (channel, now, limit) => table.list({ channel, dueAt: { $lte: now } }, { dueAt: 1 }, limit),
    async hasten(channel, now, limit) {
      const ids = (await table.list({ channel, dueAt: { $gt: now } }, {}, limit)).map(({ id }) => id);
      await collection.updateMany({ _id: { $in: ids } }, { $set: { dueAt: now } }, BOUNDED);
      return ids.length;
    },
    async summary(channel) {
      const [count, [first]] = await Promise.all([
        collection.countDocuments({ channel }, BOUNDED),
        table.list({ channel }, { queuedAt: 1 }, 1),
      ]);
      return { count, firstQueuedAt: first?.queuedAt };
    },
  };
}
