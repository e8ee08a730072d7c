import { expect } from 'chai';
import { removeOtherSessions } from '../../dist/auth/sessions/manage.js';
import { openStore } from '../../dist/store/open.js';
import { ok, outcome, sid } from '../support/api.js';
import { startMongod, startReplicaSet, withMongo } from '../support/mongod.js';
import { newStoreUrl } from '../support/stores.js';
import { eventually, times } from '../support/system.js';
import { useWorlds } from '../support/world.js';

const inDatabase = (url, work) => withMongo(url, (client) => work(client.db()));

describe('MongoDB', () => {
  const newWorld = useWorlds('mongodb');

  /** What the server is asked to do in this database while `work` runs. */
  const profiled = (url, work) =>
    inDatabase(url, async (db) => {
      await db.command({ profile: 2 });
      await work();
      await db.command({ profile: 0 });
      return db.collection('system.profile').find({ appName: 'sofakey' }).toArray();
    });

  it('removes an old code with its TTL task, and leaves a live one', async () => {
    // A server of its own: over all the tests' databases, a task that runs each second is costly.
    const mongod = await startMongod({ args: ['--setParameter', 'ttlMonitorSleepSecs=1'] });
    const world = await newWorld({}, { time: Date.now() - 2_401_000, storeUrl: mongod.url });
    const old = await world.api.start();
    world.advance(2401);
    const live = await world.api.start();
    await eventually('the TTL task', async () => (await outcome(world.api.poll(old))) === '404 invalid_grant');
    expect(await outcome(world.api.poll(live))).to.equal('202 authorization_pending');
    await world.close();
    await mongod.stop();
  });

  it('has a TTL index on every collection that expires, made by replicas that start together', async () => {
    const url = await newStoreUrl('mongodb');
    await times(5, async () => (await openStore(url, Date.now)).close());
    await inDatabase(url, async (db) => {
      for (const name of ['devices', 'sessions', 'places', 'codes', 'logins', 'counters', 'audit']) {
        const ttl = (await db.collection(name).indexes()).filter((index) => index.expireAfterSeconds === 0);
        expect(
          ttl.map((index) => index.key),
          name,
        ).to.deep.equal([{ purgeAt: 1 }]);
      }
    });
  });

  it('records its format version, and refuses a newer one', async () => {
    const url = await newStoreUrl('mongodb');
    await (await openStore(url, Date.now)).close();
    const before = await inDatabase(url, (db) =>
      db.collection('meta').findOneAndUpdate({ _id: 'format' }, { $inc: { version: 1 } }),
    );
    expect(before.version).to.equal(1);
    expect(await openStore(url, Date.now).catch((error) => error.message)).to.include('format version 2');
  });

  it('takes no slash in the options for a database name, but stays with data that is already in "test"', async () => {
    const mongod = await startMongod();
    const storeUrl = `${mongod.url}?appName=tv/login`;
    const names = async () => (await mongod.ask({ listDatabases: 1 })).databases.map(({ name }) => name);
    await (await newWorld({}, { storeUrl })).close();
    expect(await names())
      .to.include('sofakey')
      .and.not.include('test');
    const earlier = await newWorld({}, { storeUrl: `${mongod.url}/test` });
    const user = await earlier.addUser();
    const world = await newWorld({}, { storeUrl });
    await ok(world.api.login(user));
    expect(world.logs[0].msg).to.include('its data is in "test"');
    await Promise.all([earlier.close(), world.close()]);
    await mongod.stop();
  });

  it('spends one indexed read on a pending poll, and nothing else', async () => {
    const world = await newWorld();
    const [code] = await times(20, () => world.api.start());
    // The account service and the keyring read this database too, so a call or a signature would show.
    world.advance(5);
    const operations = await profiled(world.storeUrl, () => world.api.poll(code));
    expect(operations.map(({ op, command, docsExamined }) => [op, command.find, docsExamined])).to.deep.equal([
      ['query', 'devices', 1],
    ]);
  });

  it('answers every query of a sign-in’s life from an index', async () => {
    const world = await newWorld({ device: { max_per_account: 3 } });
    const operations = await profiled(world.storeUrl, async () => {
      const { user, api, phone } = await world.home();
      await api.with({ Prefer: 'wait=1' }).poll(await api.start());
      await ok(api.refresh(await api.signIn(phone)));
      await api.login({ ...user, password: 'wrong' });
      await world.changeUser(user, { disabled: true });
      const { sessions, audit } = world.main.context.store;
      await sessions.listEnded({ at: 0, id: '' }, 5);
      for (const userId of [user.id, undefined])
        await audit.list({ userId, now: 0, before: { at: world.time, id: 'x' }, limit: 5 });
    });
    const scans = operations.filter(
      ({ planSummary, hasSortStage, ns }) => (planSummary === 'COLLSCAN' || hasSortStage) && !ns.endsWith('.keys'),
    );
    expect(operations.length).to.be.above(20);
    expect(scans.map(({ command }) => command)).to.deep.equal([]);
  });

  it('leaves most of its connections to other requests while it ends hundreds of sessions and logins', async () => {
    const mongod = await startMongod();
    const world = await newWorld({}, { storeUrl: mongod.url });
    const { user, phone } = await world.home();
    const { context } = world.main;
    const session = await context.store.sessions.find(sid(phone.tokens));
    const { userId, epoch, authTime, expiresAt, purgeAt } = session;
    await times(250, async (index) => {
      await context.store.sessions.create({ ...session, id: `session-${index}` });
      await context.store.logins.create({ id: `login-${index}`, userId, epoch, authTime, expiresAt, purgeAt });
    });
    const opened = async () => (await mongod.ask({ serverStatus: 1 })).connections.totalCreated;
    const before = await opened();
    expect(await removeOtherSessions(context, { actor: 'command', account: user })).to.equal(251);
    expect(await context.store.logins.listOf(userId)).to.deep.equal([]);
    // The driver's pool has 100.
    expect((await opened()) - before).to.be.below(40);
    await world.close();
    await mongod.stop();
  });

  describe('with faults injected', () => {
    let mongod;
    let world;
    let databases = 0;
    const failNext = (data, mode = { times: 1 }) => mongod.ask({ configureFailPoint: 'failCommand', mode, data });
    before(async () => {
      mongod = await startMongod({ args: ['--setParameter', 'enableTestCommands=1'] });
    });
    after(() => mongod.stop());
    beforeEach(async () => {
      world = await newWorld({}, { storeUrl: `${mongod.url}/faults${databases++}?w=0` });
    });

    for (const [skip, collection] of ['sessions', 'devices'].entries()) {
      it(`completes a redemption on retry when the write of ${collection} fails`, async () => {
        const { api, phone } = await world.home();
        const code = await api.approved(phone);
        await failNext({ failCommands: ['update'], errorCode: 8 }, { skip });
        const answer = await outcome(api.poll(code));
        await failNext({}, 'off');
        expect([answer, world.logs.at(-1).cause.split('.')[0]]).to.deep.equal([
          '503 temporarily_unavailable',
          `store ${collection}`,
        ]);
        await ok(api.refresh(await ok(api.poll(code))));
        expect(await phone.sessions()).to.have.length(2);
      });
    }

    it('is not ready while it can read but not write, and logs why', async () => {
      await failNext({ failCommands: ['findAndModify', 'update', 'insert'], errorCode: 115 }, 'alwaysOn');
      const answer = await outcome(world.api.get('/readyz'));
      await failNext({}, 'off');
      expect(answer).to.equal('503 temporarily_unavailable');
      expect(world.logs.at(-1).cause).to.include('store counters.add');
      await ok(world.api.get('/readyz'));
    });

    it('does not acknowledge a write that missed its write concern, whatever the URL asks for', async () => {
      await failNext({
        failCommands: ['insert'],
        writeConcernError: { code: 64, errmsg: 'waiting for replication timed out' },
      });
      expect(await outcome(world.api.post('/device', { client_id: 'xyz123' }))).to.equal('503 temporarily_unavailable');
      const operations = await profiled(world.storeUrl, () => world.api.start());
      const concerns = operations.map(({ command: { writeConcern } }) => [writeConcern.w, writeConcern.j]);
      expect(concerns).to.deep.equal([
        ['majority', true],
        ['majority', true],
      ]);
    });

    it('gives the tokens even if the audit event cannot be stored, and logs the event', async () => {
      const { api, phone } = await world.home();
      const code = await api.approved(phone);
      await failNext({ failCommands: ['insert'], errorCode: 8 });
      const answer = await outcome(api.poll(code));
      await failNext({}, 'off');
      expect(answer).to.equal('201');
      const { audit_id } = world.logs.find((line) => line.level === 50);
      expect(world.logs.find((line) => line.audit?.id === audit_id).audit.type).to.equal('signed_in');
    });
  });

  describe('as a replica set', () => {
    let set;
    before(async () => {
      set = await startReplicaSet({ size: 1 });
    });
    after(() => set.stop());

    it('does not let strangers write to the oplog at will', async () => {
      const { api } = await newWorld({}, { storeUrl: set.url('strangers') });
      const entries = () =>
        withMongo(set.url('local'), (client) => client.db().collection('oplog.rs').countDocuments());
      const [before, startedAt] = [await entries(), performance.now()];
      for (let count = 0; count < 100; count++) {
        await api.get('/readyz');
        await api.poll({ client_id: 'xyz123', device_code: `unknown${count}` });
      }
      // Two confirmations a second for each of two kinds of miss, one probe, and the server's own.
      expect((await entries()) - before).to.be.at.most(6 * Math.ceil((performance.now() - startedAt) / 1000) + 2);
    });

    it('wakes a poll held on one replica for an approval on another, and confirms "unknown" with the primary', async () => {
      const world = await newWorld({}, { storeUrl: set.url('held') });
      const { api, phone } = await world.home();
      const code = await api.start();
      const held = (await world.addServer()).api.with({ Prefer: 'wait=30' }).poll(code);
      await ok(phone.verify(code));
      expect(await outcome(held)).to.equal('201');
      const reads = await profiled(world.storeUrl, () => api.poll({ ...code, device_code: 'unknown' }));
      expect(
        reads.filter(({ command }) => command.filter._id).map(({ command }) => command.readConcern.level),
      ).to.deep.equal(['local', 'linearizable']);
    });
  });
});
