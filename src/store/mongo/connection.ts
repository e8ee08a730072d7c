import { type Db, type IndexDescription, MongoClient, type MongoClientOptions, ReadConcern } from 'mongodb';
import { DEADLINE_MS } from '../../auth/deadline.js';
import { checkFormat, FORMAT_VERSION, PURGED_TABLES, TABLE_NAMES, type TableName } from '../store.js';

/** For making indexes and for bulk loads, which no request waits on. */
const PATIENT: MongoClientOptions = { serverSelectionTimeoutMS: 5000, connectTimeoutMS: 5000 };

/** For requests. Left alone, the driver waits 30 s for a server, and for ever on a socket that nobody waits for. */
const PROMPT: MongoClientOptions = {
  serverSelectionTimeoutMS: DEADLINE_MS,
  connectTimeoutMS: DEADLINE_MS,
  waitQueueTimeoutMS: DEADLINE_MS,
  socketTimeoutMS: DEADLINE_MS,
  heartbeatFrequencyMS: 1000,
};

export interface Connection {
  client: MongoClient;
  db: Db;
  /** A replica set or a sharded cluster, where a primary can be deposed without knowing it yet. */
  replicated: boolean;
}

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
  ],
  sessions: [{ key: { userId: 1, createdAt: 1, _id: 1 } }, { key: { endStamp: 1, _id: 1 }, ...present('endStamp') }],
  audit: [{ key: { userId: 1, at: -1, _id: -1 } }, { key: { at: -1, _id: -1 } }],
  accounts: [{ key: { usernameKey: 1 }, unique: true }, { key: { hashKind: 1 } }],
};

/** Making an index that exists does nothing, so replicas may all do this at once. No index depends on a setting. */
async function ensureIndexes(db: Db): Promise<void> {
  await Promise.all(
    TABLE_NAMES.map(async (name) => {
      const ttl = PURGED_TABLES.includes(name) ? [{ key: { purgeAt: 1 }, expireAfterSeconds: 0 }] : [];
      const indexes = [...(INDEXES[name] ?? []), ...ttl];
      if (indexes.length > 0) await db.collection(name).createIndexes(indexes);
    }),
  );
}

async function connectWith<Extra>(
  url: string,
  options: MongoClientOptions,
  prepare: (db: Db) => Promise<Extra>,
): Promise<Connection & Extra> {
  const client = new MongoClient(url, { appName: 'sofakey', ignoreUndefined: true, ...options });
  try {
    const named = /^[^/]*\/\/[^/]*\/[^?]/.test(url);
    // Set here so that no option in the URL can weaken them.
    const db = client.db(named ? undefined : 'sofakey', {
      writeConcern: { w: 'majority', journal: true },
      readConcern: new ReadConcern('local'),
      readPreference: 'primary',
    });
    const hello = await db.command({ hello: 1 });
    return { client, db, replicated: 'setName' in hello || hello.msg === 'isdbgrid', ...(await prepare(db)) };
  } catch (error) {
    await client.close();
    throw error;
  }
}

/** Records or checks the format version, and makes the indexes. */
export function setUp(url: string): Promise<Connection & { meta: Meta }> {
  return connectWith(url, PATIENT, async (db) => {
    const meta = (await db
      .collection<Meta>('meta')
      .findOneAndUpdate(
        { _id: 'format' },
        { $setOnInsert: { version: FORMAT_VERSION } },
        { upsert: true, returnDocument: 'after' },
      )) as Meta;
    checkFormat(meta.version);
    await ensureIndexes(db);
    return { meta };
  });
}

export async function connect(url: string): Promise<Connection> {
  const { client, meta } = await setUp(url);
  await client.close();
  if (meta.copying) throw new Error('a "sofakey store copy" into it has not finished. Run that again.');
  return connectWith(url, PROMPT, async () => ({}));
}
