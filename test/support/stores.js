import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { startMongod, withMongo } from './mongod.js';
import { scratch, scratchInMemory } from './system.js';

export const STORES = ['sqlite', 'mongodb'];

let server;
const databases = [];

/**
 * Each test makes a database of some sixty files. Syncing those to a disk can hold up the other tests' writes for longer
 * than a request may take. The tests that kill a MongoDB start their own, on disk.
 */
const startShared = () => startMongod({ cacheGb: 1, folder: scratchInMemory(4e9) });

async function findServer() {
  const { MONGODB_URI, SOFAKEY_TEST_MONGOD } = process.env;
  if (SOFAKEY_TEST_MONGOD) return { url: SOFAKEY_TEST_MONGOD };
  const mongod = MONGODB_URI ? { url: MONGODB_URI, source: 'MONGODB_URI' } : await startShared();
  const { version } = await withMongo(mongod.url, (client) => client.db('admin').command({ buildInfo: 1 }));
  console.log(`MongoDB ${version}, from ${mongod.source}`);
  return mongod;
}

export function mongoServer() {
  server ??= findServer();
  return server;
}

/** The URL of a new, empty store. */
export async function newStoreUrl(kind) {
  if (kind === 'sqlite') return `sqlite:${join(scratch(), 'sofakey.db')}`;
  const name = `sofakey_test_${randomBytes(6).toString('hex')}`;
  databases.push(name);
  const [, hosts, loginDatabase, query] = /^([^/]*\/\/[^/?]*)\/?([^?]*)\??(.*)$/.exec((await mongoServer()).url);
  const options = new URLSearchParams(query);
  if (hosts.includes('@') && !options.has('authSource')) options.set('authSource', loginDatabase || 'admin');
  return `${hosts}/${name}${options.size > 0 ? `?${options}` : ''}`;
}

/** Stops a server of ours. On one that is the user's, or that workers share, it drops the databases that we made, and only those. */
export async function releaseMongo() {
  const mongod = await server;
  if (mongod?.stop) await mongod.stop();
  else if (mongod)
    await withMongo(mongod.url, (client) =>
      Promise.all(databases.splice(0).map((name) => client.db(name).dropDatabase())),
    );
}

export function eachStore(title, define) {
  for (const kind of STORES) describe(`${title} (${kind})`, () => define(kind));
}
