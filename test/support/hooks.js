import { constants, getPriority, setPriority } from 'node:os';
import { mongoServer, releaseMongo } from './stores.js';

// Busy workers must not starve the MongoDB that they share, in a container that does not schedule sessions apart.
if (process.env.MOCHA_WORKER_ID) setPriority(Math.max(getPriority(), constants.priority.PRIORITY_BELOW_NORMAL));

/** One MongoDB for all the workers of a parallel run. */
export async function mochaGlobalSetup() {
  if (this.isParallelMode() && !process.env.MONGODB_URI) process.env.SOFAKEY_TEST_MONGOD = (await mongoServer()).url;
}

export const mochaGlobalTeardown = releaseMongo;

/** A worker runs this after each file. Hundreds of databases left behind would slow the shared MongoDB down. */
export const mochaHooks = { afterAll: () => process.env.MOCHA_WORKER_ID && releaseMongo() };
