import type { ChannelRecord, ChannelStore, Retry, RetryStore } from '../../auth/tables/webhooks.js';
import type { Connection } from './connection.js';
import { Table } from './table.js';

const HASTEN = `UPDATE webhookRetries SET doc = json_patch(doc, ?)
  WHERE id IN (SELECT id FROM webhookRetries WHERE channel = ? AND dueAt > ? LIMIT ?)`;

export function channelStore(db: Connection): ChannelStore {
  const table = new Table<ChannelRecord>(db, 'webhooks');
  return {
    find: table.find,
    replace: (seenVersion, record) =>
      seenVersion === undefined ? table.insert(record) : table.replace(record, seenVersion),
  };
}

export function retryStore(db: Connection): RetryStore {
  const table = new Table<Retry>(db, 'webhookRetries');
  return {
    async put(retry) {
      await table.transform(retry.id, () => retry);
    },
    remove: table.remove,
    listDue: (channel, now, limit) =>
      table.list('channel = ? AND dueAt <= ? ORDER BY dueAt LIMIT ?', channel, now, limit),
    hasten: (channel, now, limit) =>
      db.write(() => db.run(HASTEN, JSON.stringify({ dueAt: now }), channel, now, limit)),
    async summary(channel) {
      const count = await db.read(() => db.value('SELECT count(*) FROM webhookRetries WHERE channel = ?', channel));
      const first = await table.first('channel = ? ORDER BY queuedAt LIMIT 1', channel);
      return { count: Number(count), firstQueuedAt: first?.queuedAt };
    },
  };
}
