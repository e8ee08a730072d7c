import { mongoServer, releaseMongo } from './stores.js';

export const mochaGlobalSetup = mongoServer;
export const mochaGlobalTeardown = releaseMongo;
