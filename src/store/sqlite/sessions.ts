import type { EndedSession, Session, SessionStore, StartedSession } from '../../auth/tables/sessions.js';
import type { Clock } from '../../auth/time.js';
import { inAnyCase, spellingsOf } from './any-case.js';
import type { Connection } from './connection.js';
import { Table } from './table.js';

const STARTED = `doc ->> '$.startStamp'`;
const LIVE = 'endStamp IS NULL AND expiresAt > ?';

/** Every process on an embedded store shares one machine, so that machine's clock is the store's. */
export function sessionStore(db: Connection, clock: Clock): SessionStore {
  const table = new Table<Session>(db, 'sessions');
  return {
    create: (session) => table.insert(session.box ? { ...session, startStamp: clock() } : session),
    find: table.find,
    advance: ({ id, generation, profileId }, change, now) =>
      table.update(change, `id = ? AND generation = ? AND profileId = ? AND ${LIVE}`, id, generation, profileId, now),
    rename: (id, deviceName, now) => table.update({ deviceName }, `id = ? AND ${LIVE}`, id, now),
    end: (id, ending) => table.update({ ...ending, endStamp: clock() }, `id = ? AND ${LIVE}`, id, ending.endedAt),
    listLive({ userId, epoch, now, after = { at: 0, id: '' }, limit }) {
      const where = `userId = ? AND (createdAt, id) > (?, ?) AND ${LIVE} ORDER BY createdAt, id LIMIT ?`;
      const parameters = [userId, after.at, after.id, now, limit];
      return epoch === undefined
        ? table.list(where, ...parameters)
        : table.list(`epoch = ? AND ${where}`, epoch, ...parameters);
    },
    listOf: (userId, { at, id } = { at: 0, id: '' }, limit) =>
      table.list('userId = ? AND (createdAt, id) > (?, ?) ORDER BY createdAt, id LIMIT ?', userId, at, id, limit),
    listBySerial: (serial, limit) =>
      table.list(`${inAnyCase(`doc ->> '$.serialNumber'`)} LIMIT ?`, JSON.stringify(spellingsOf(serial)), limit),
    listEnded: ({ at, id }, limit) =>
      table.list<EndedSession>(
        'endStamp IS NOT NULL AND (endStamp, id) > (?, ?) ORDER BY endStamp, id LIMIT ?',
        at,
        id,
        limit,
      ),
    listStarted: ({ at, id }, limit) =>
      table.list<StartedSession>(
        `${STARTED} IS NOT NULL AND ${STARTED} >= ? AND (${STARTED}, id) > (?, ?) ORDER BY ${STARTED}, id LIMIT ?`,
        at,
        at,
        id,
        limit,
      ),
    async erase(userId, now) {
      await db.write(() =>
        db.run(`UPDATE sessions SET doc = json_remove(doc, '$.deviceName', '$.serialNumber') WHERE userId = ?`, userId),
      );
      await table.erase('userId = ? AND endStamp IS NULL AND expiresAt <= ?', userId, now);
      await db.emptyLog();
    },
    time: async () => clock(),
  };
}
