import { releaseMongo } from './stores.js';

export const mochaGlobalTeardown = releaseMongo;
