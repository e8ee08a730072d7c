import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { DEADLINE_MS } from '../../dist/auth/deadline.js';
import { connectPromptly } from '../../dist/store/mongo/connection.js';
import { outcome } from '../support/api.js';
import { startMongod } from '../support/mongod.js';
import { startRelay } from '../support/relay.js';
import { useWorlds } from '../support/world.js';

describe('A first start on a MongoDB that is slow to answer', () => {
  const newWorld = useWorlds('mongodb');
  let mongod;
  before(async () => {
    mongod = await startMongod({ args: ['--setParameter', 'enableTestCommands=1'] });
  });
  after(() => mongod.stop());

  it('tries again to store its keys, and ends with one of each', async () => {
    const data = {
      failCommands: ['insert'],
      blockConnection: true,
      blockTimeMS: DEADLINE_MS + 300,
      appName: 'sofakey',
    };
    await mongod.ask({ configureFailPoint: 'failCommand', mode: { times: 1 }, data });
    const world = await newWorld({}, { storeUrl: `${mongod.url}/slow`, ownKeys: true });
    expect(world.logs.find(({ msg }) => msg.includes('trying again')).cause).to.include('keys.add');
    const keys = await world.main.context.store.keys.list();
    expect(keys.map(({ use }) => use)).to.have.members(['pepper', 'ES256', 'RS256', 'refresh']);
    expect(await outcome(world.api.login(await world.addUser()))).to.equal('201');
  });

  it('tries again to open the connection for requests', async () => {
    const relay = await startRelay(mongod.port);
    relay.freeze();
    const mending = sleep(DEADLINE_MS + 500).then(relay.mend);
    try {
      const { client, db } = await connectPromptly(`mongodb://127.0.0.1:${relay.port}/slow`);
      expect(await db.command({ ping: 1 }).finally(() => client.close())).to.include({ ok: 1 });
    } finally {
      await mending;
      await relay.cut();
    }
  });
});
