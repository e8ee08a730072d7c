import { mongoServer, releaseMongo } from './stores.js';

/** One MongoDB for all the workers of a parallel run. */
export async function mochaGlobalSetup() {
  if (this.isParallelMode() && !process.env.MONGODB_URI) process.env.SOFAKEY_TEST_MONGOD = (await mongoServer()).url;
}

export const mochaGlobalTeardown = releaseMongo;

/** A worker runs this after each file. Hundreds of databases left behind would slow the shared MongoDB down. */
export const mochaHooks = { afterAll: () => process.env.MOCHA_WORKER_ID && releaseMongo() };
