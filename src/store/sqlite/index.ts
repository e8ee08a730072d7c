import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Clock } from '../../auth/time.js';
import { type OpenOptions, PURGED_TABLES, type Store } from '../store.js';
import { accountStore } from './accounts.js';
import { auditStore } from './audit.js';
import { boxStore } from './boxes.js';
import { codeStore } from './codes.js';
import { Connection } from './connection.js';
import { counterStore } from './counters.js';
import { deviceStore } from './devices.js';
import { followedStore, followingStore } from './following.js';
import { keyStore } from './keys.js';
import { loginStore } from './logins.js';
import { markStore } from './marks.js';
import { cutoffStore, oldTokenStore } from './old-tokens.js';
import { reservationStore } from './reservations.js';
import { sessionStore } from './sessions.js';
import { channelStore, retryStore } from './webhooks.js';

const SWEEP_EVERY_MS = 60_000;
const SWEEP_ROWS = 500;

/** What MongoDB's TTL task does, in steps short enough that requests are served in between. */
export async function sweep(db: Connection, now: number): Promise<void> {
  for (const name of PURGED_TABLES) {
    const sql = `DELETE FROM ${name} WHERE id IN (SELECT id FROM ${name} WHERE purgeAt <= ? LIMIT ${SWEEP_ROWS})`;
    while ((await db.write(() => db.run(sql, now))) === SWEEP_ROWS) await nextTurn();
  }
}

export async function openSqlite(url: string, now: Clock, options: OpenOptions = {}): Promise<Store> {
  const db = await Connection.open(url, options.onWarning);
  // A sweep that fails is made up for by the next, and no answer depends on one.
  const sweeper = setInterval(() => sweep(db, now()).catch(() => {}), SWEEP_EVERY_MS).unref();
  return {
    accounts: accountStore(db),
    audit: auditStore(db),
    boxes: boxStore(db),
    codes: codeStore(db),
    counters: counterStore(db),
    cutoffs: cutoffStore(db),
    devices: deviceStore(db),
    oldTokens: oldTokenStore(db),
    followed: followedStore(db),
    following: followingStore(db),
    keys: keyStore(db),
    logins: loginStore(db),
    marks: markStore(db),
    places: reservationStore(db),
    sessions: sessionStore(db, now),
    webhooks: channelStore(db),
    webhookRetries: retryStore(db),
    async close() {
      clearInterval(sweeper);
      db.close();
    },
  };
}
