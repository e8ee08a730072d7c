import {
  type Db,
  MongoClient,
  type MongoClientOptions,
  MongoNetworkError,
  MongoServerError,
  MongoServerSelectionError,
  ReadConcern,
} from 'mongodb';
import { DEADLINE_MS } from '../../auth/deadline.js';

/** For making indexes and for bulk loads, which no request waits on. */
export const PATIENT: MongoClientOptions = { serverSelectionTimeoutMS: 5000, connectTimeoutMS: 5000 };

/** For requests. Left alone, the driver waits 30 s for a server, and for ever on a socket that nobody waits for. */
export const PROMPT: MongoClientOptions = {
  serverSelectionTimeoutMS: DEADLINE_MS,
  connectTimeoutMS: DEADLINE_MS,
  waitQueueTimeoutMS: DEADLINE_MS,
  socketTimeoutMS: DEADLINE_MS,
  heartbeatFrequencyMS: 1000,
};

/** For every operation of a request. mongod does not end one whose caller has hung up, and keeps its connection. */
export const BOUNDED = { maxTimeMS: DEADLINE_MS } as const;

/** Set here so that no option in the URL can weaken it. */
export const majorityWithin = (wtimeoutMS?: number) => ({ w: 'majority', journal: true, wtimeoutMS }) as const;

const UNAUTHORIZED = 13;
const PROMPT_TRIES = 5;

export interface Connection {
  client: MongoClient;
  db: Db;
  /** A replica set or a sharded cluster, where a primary can be deposed without knowing it yet. */
  replicated: boolean;
  /** The URL names no database, and the data is in `test`. */
  misplaced: boolean;
}

/** Format 1's first release took a slash in the URL's options for the start of a name, and so used `test`. */
async function hasDataInTest(client: MongoClient, url: string): Promise<boolean> {
  if (!/^[^/]*\/\/[^/]*\/[^?]/.test(url)) return false;
  try {
    return (await client.db('test').collection<{ _id: string }>('keys').findOne({ _id: 'pepper:1' })) !== null;
  } catch (error) {
    if (error instanceof MongoServerError && error.code === UNAUTHORIZED) return false;
    throw error;
  }
}

export async function connect(url: string, options: MongoClientOptions): Promise<Connection> {
  const client = new MongoClient(url, { appName: 'sofakey', ignoreUndefined: true, ...options });
  try {
    const named = /^[^/]*\/\/[^/?]*\/[^?]/.test(url);
    const misplaced = !named && (await hasDataInTest(client, url));
    const db = client.db(named || misplaced ? undefined : 'sofakey', {
      writeConcern: majorityWithin(options.socketTimeoutMS),
      readConcern: new ReadConcern('local'),
      readPreference: 'primary',
    });
    const hello = await db.command({ hello: 1 });
    return { client, db, misplaced, replicated: 'setName' in hello || hello.msg === 'isdbgrid' };
  } catch (error) {
    await client.close();
    throw error;
  }
}

/** The connection for requests, to a server that has just answered. On a busy machine it can miss their deadline. */
export async function connectPromptly(url: string): Promise<Connection> {
  for (let tries = 1; ; tries++) {
    try {
      return await connect(url, PROMPT);
    } catch (error) {
      const isSilence = error instanceof MongoNetworkError || error instanceof MongoServerSelectionError;
      if (!isSilence || tries === PROMPT_TRIES) throw error;
    }
  }
}
