import { type IndexDescription, MongoWriteConcernError } from 'mongodb';
import { SEARCHED_CLAIMS } from '../../accounts/store.js';
import { DEADLINE_MS } from '../../auth/deadline.js';
import { checkFormat, FORMAT_VERSION, type OpenOptions, PURGED_TABLES, TABLE_NAMES, type TableName } from '../store.js';
import { type Connection, connect, majorityWithin, PATIENT } from './connection.js';
import { ANY_CASE } from './table.js';

const MAJORITY = 'a majority of the replica set’s data-bearing members to acknowledge a write';
const WRITE_CONCERN_TIMED_OUT = 64;

export interface Meta {
  _id: 'format';
  version: number;
  /** Set while `store copy` has not finished. */
  copying?: boolean;
}

const present = (field: string) => ({ partialFilterExpression: { [field]: { $exists: true } } });

const INDEXES: Partial<Record<TableName, IndexDescription[]>> = {
  devices: [
    { key: { userCodeHash: 1 }, unique: true },
    { key: { decidedAt: 1, status: 1, _id: 1 }, ...present('decidedAt') },
    { key: { 'decision.userId': 1 }, ...present('decision.userId') },
  ],
  boxes: [{ key: { userId: 1 } }, { key: { serialKey: 1 } }],
  sessions: [
    { key: { userId: 1, createdAt: 1, _id: 1 } },
    { key: { endStamp: 1, _id: 1 }, ...present('endStamp') },
    { key: { startStamp: 1, _id: 1 }, ...present('startStamp') },
    { key: { serialNumber: 1 }, ...present('serialNumber'), ...ANY_CASE },
  ],
  codes: [{ key: { userId: 1 } }],
  webhookRetries: [{ key: { channel: 1, dueAt: 1 } }, { key: { channel: 1, queuedAt: 1 } }],
  followed: ['owed.at', 'owed.since'].map((time) => ({
    key: { 'owed.providerId': 1, [time]: 1 },
    ...present('owed.providerId'),
  })),
  logins: [{ key: { userId: 1 } }],
  audit: [{ key: { userId: 1, at: -1, _id: -1 } }, { key: { at: -1, _id: -1 } }],
  accounts: [
    { key: { usernameKey: 1 }, unique: true },
    { key: { hashKind: 1 } },
    { key: { aliasKeys: 1 }, unique: true, ...present('aliasKeys') },
    // An index on _id alone cannot have a collation of its own.
    { key: { _id: 1, disabled: 1 }, ...ANY_CASE },
    ...SEARCHED_CLAIMS.map((claim) => ({
      key: { [`claims.${claim}`]: 1 },
      ...present(`claims.${claim}`),
      ...ANY_CASE,
    })),
  ],
};

/** Making an index that exists does nothing, so replicas may all do this at once. No index depends on a setting. */
async function ensureIndexes({ db, replicated }: Connection): Promise<void> {
  // Left alone, a build waits for every member, even one that is down.
  const options = replicated ? { commitQuorum: 'majority' } : {};
  await Promise.all(
    TABLE_NAMES.map(async (name) => {
      const ttl = PURGED_TABLES.includes(name) ? [{ key: { purgeAt: 1 }, expireAfterSeconds: 0 }] : [];
      const indexes = [...(INDEXES[name] ?? []), ...ttl];
      if (indexes.length > 0) await db.collection(name).createIndexes(indexes, options);
    }),
  );
}

/** Each try ends on the server too. */
async function recordFormat({ db }: Connection, { patient }: OpenOptions): Promise<Meta> {
  const options = { upsert: true, returnDocument: 'after', writeConcern: majorityWithin(2 * DEADLINE_MS) } as const;
  for (;;) {
    try {
      const update = { $setOnInsert: { version: FORMAT_VERSION } };
      return (await db.collection<Meta>('meta').findOneAndUpdate({ _id: 'format' }, update, options)) as Meta;
    } catch (error) {
      if (!(error instanceof MongoWriteConcernError) || error.code !== WRITE_CONCERN_TIMED_OUT) throw error;
      if (!patient) throw new Error(`gave up waiting for ${MAJORITY}`);
    }
  }
}

/** Records or checks the format version, and makes the indexes. */
export async function setUp(url: string, options: OpenOptions = {}): Promise<Connection & { meta: Meta }> {
  options.onStep?.('MongoDB to answer');
  const connection = await connect(url, PATIENT);
  try {
    options.onStep?.(connection.replicated ? MAJORITY : 'MongoDB to acknowledge a write');
    const meta = await recordFormat(connection, options);
    checkFormat(meta.version);
    options.onStep?.('MongoDB to build its indexes');
    const building = ensureIndexes(connection);
    options.meanwhile?.().catch(() => {});
    await building;
    return { ...connection, meta };
  } catch (error) {
    await connection.client.close();
    throw error;
  }
}
