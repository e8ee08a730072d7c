import type { Document } from 'mongodb';
import { batched } from '../../auth/batch.js';
import type { EndedSession, Session, SessionStore, StartedSession } from '../../auth/tables/sessions.js';
import type { Connection } from './connection.js';
import { BOUNDED } from './connection.js';
import { ANY_CASE, beyond, fromDoc, Table, toDoc } from './table.js';

const live = (now: number): Document => ({ endedAt: { $exists: false }, expiresAt: { $gt: now } });

export function sessionStore(connection: Connection): SessionStore {
  const table = new Table<Session>(connection, 'sessions', {
    isFinal: ({ endedAt }) => endedAt !== undefined,
    confirmEveryMiss: true,
  });

  // A bulk write only says how many matched. If all did, all won; if not, each is asked again by itself.
  const updateTogether = batched(async (updates: { filter: Document; change: object }[]) => {
    const writes = updates.map(({ filter, change }) => ({ updateOne: { filter, update: { $set: toDoc(change) } } }));
    const { matchedCount } = await table.collection.bulkWrite(writes, { ...BOUNDED, ordered: false });
    if (matchedCount === updates.length || matchedCount === 0) return updates.map(() => matchedCount > 0);
    return Promise.all(updates.map(({ filter, change }) => table.update(filter, change)));
  });

  // An insert cannot read the server's clock. This upsert can, and leaves a session that exists as it is.
  const createStamped = batched(async (sessions: Session[]) => {
    const writes = sessions.map((session) => {
      const stamped = { $mergeObjects: [{ $literal: toDoc(session) }, { startStamp: { $toLong: '$$NOW' } }] };
      const update = [{ $replaceWith: { $cond: [{ $ifNull: ['$userId', false] }, '$$ROOT', stamped] } }];
      return { updateOne: { filter: { _id: session.id }, update, upsert: true } };
    });
    const { upsertedIds } = await table.collection.bulkWrite(writes, { ...BOUNDED, ordered: false });
    return sessions.map((_session, index) => index in upsertedIds);
  });

  return {
    create: (session) => (session.box ? createStamped(session) : table.insert(session)),
    find: table.find,
    advance: ({ id, generation, profileId }, change, now) =>
      updateTogether({ filter: { _id: id, generation, profileId, ...live(now) }, change }),
    rename: (id, deviceName, now) => table.update({ _id: id, ...live(now) }, { deviceName }),
    async end(id, ending) {
      const update = [{ $set: { ...toDoc(ending), endStamp: { $toLong: '$$NOW' } } }];
      return (
        (await table.collection.updateOne({ _id: id, ...live(ending.endedAt) }, update, BOUNDED)).matchedCount === 1
      );
    },
    listLive: ({ userId, epoch, now, after, limit, durable }) =>
      table.list(
        { userId, epoch, ...live(now), ...beyond('createdAt', after, '$gt') },
        { createdAt: 1, _id: 1 },
        limit,
        durable ? 'durable' : 'plain',
      ),
    listOf: (userId, after, limit) =>
      table.list({ userId, ...beyond('createdAt', after, '$gt') }, { createdAt: 1, _id: 1 }, limit),
    async listBySerial(serialNumber, limit) {
      const docs = await table.collection.find({ serialNumber }, { ...BOUNDED, ...ANY_CASE, limit }).toArray();
      return docs.map((doc) => fromDoc<Session>(doc));
    },
    listEnded: (after, limit) =>
      table.list<EndedSession>(beyond('endStamp', after, '$gt'), { endStamp: 1, _id: 1 }, limit),
    listStarted: (after, limit) =>
      table.list<StartedSession>(beyond('startStamp', after, '$gt'), { startStamp: 1, _id: 1 }, limit),
    async erase(userId, now) {
      await table.collection.updateMany({ userId }, { $unset: { deviceName: '', serialNumber: '' } }, BOUNDED);
      await table.erase({ userId, endedAt: { $exists: false }, expiresAt: { $lte: now } });
    },
    time: async () => (await connection.db.command({ hello: 1 })).localTime.getTime(),
  };
}
