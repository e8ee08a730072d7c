import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { Connection } from '../../dist/store/sqlite/connection.js';
import { ok } from '../support/api.js';
import { FIXTURE_SETTINGS, LATER_FIXTURE_SETTINGS, restore } from '../support/dumps.js';
import { withMongo } from '../support/mongod.js';
import { eachStore, newStoreUrl } from '../support/stores.js';
import { ROOT, times } from '../support/system.js';
import { useWorlds } from '../support/world.js';
import { DESK, usersApi } from './desk.js';

const OTHERS = 30;

/** Each gives the tables that `work` read, and the reads that went through more than they were after. */
const WATCHERS = {
  async sqlite(_url, work) {
    const { value, values } = Connection.prototype;
    const steps = [];
    const explaining = (read) =>
      function (sql, ...parameters) {
        steps.push(...this.db.prepare(`EXPLAIN QUERY PLAN ${sql}`).all(...parameters));
        return read.call(this, sql, ...parameters);
      };
    Object.assign(Connection.prototype, { value: explaining(value), values: explaining(values) });
    await work().finally(() => Object.assign(Connection.prototype, { value, values }));
    const reads = steps.map(({ detail }) => detail).filter((step) => /^(SCAN|SEARCH) (?!json_each|keys)/.test(step));
    return {
      tables: reads.map((step) => step.split(' ')[1]),
      wasteful: reads.filter((step) => !/^SEARCH .*(=\?|>\? AND \w+<\?)/.test(step)),
    };
  },
  mongodb: (url, work) =>
    withMongo(url, async (client) => {
      await client.db().command({ profile: 2 });
      await work().finally(() => client.db().command({ profile: 0 }));
      const filter = { op: 'query', ns: { $not: /\.keys$/ } };
      const reads = await client.db().collection('system.profile').find(filter).toArray();
      return {
        tables: reads.map(({ command }) => command.find),
        wasteful: reads
          .filter(({ planSummary, keysExamined }) => planSummary === 'COLLSCAN' || keysExamined >= OTHERS)
          .map(({ command }) => JSON.stringify(command)),
      };
    }),
};

eachStore('The back office’s reads', (kind) => {
  const newWorld = useWorlds(kind);

  it('use an index for every search, and for all that is shown of a person', async () => {
    const world = await newWorld(DESK);
    const [{ user }] = await times(OTHERS + 1, async (index) => {
      const claims = { email: `Åsa${index}@example.org`, phone_number: `+35850000${index}` };
      const home = await world.home({ aliases: [`Alias-${index}`], claims });
      await home.api.signIn(home.phone, { serial_number: `Nö-${index}` });
      await world.main.context.store.counters.add(`failed_logins_per_account_and_address:${index}:x`, 0, world.time);
      return home;
    });
    const crm = usersApi(world);
    const { tables, wasteful } = await WATCHERS[kind](world.storeUrl, async () => {
      for (const text of [user.id, user.username, 'alias-0', 'åsa0@example.org', '+358500000', 'nö-0'])
        expect(await crm.found(text.toUpperCase()), text).to.deep.equal([user.id]);
      expect(await crm.found('nobody')).to.deep.equal([]);
      for (const below of ['', '/sessions', '/audit_events', '/export']) await ok(crm.get(user, below));
    });
    expect(tables).to.include.members(['accounts', 'sessions', 'boxes', 'counters', 'audit', 'logins', 'devices']);
    expect(wasteful).to.deep.equal([]);
  });

  for (const [version, settings, serial] of [
    ['1', FIXTURE_SETTINGS],
    ['1.1', LATER_FIXTURE_SETTINGS, 'a1'],
  ]) {
    it(`find what was stored in format ${version}, as it is`, async () => {
      const { dump, time } = JSON.parse(readFileSync(join(ROOT, `test/fixtures/format-${version}/${kind}.json`)));
      const storeUrl = await newStoreUrl(kind);
      await restore[kind](storeUrl, dump);
      const clients = [...(settings.clients ?? []), ...DESK.clients];
      const crm = usersApi(await newWorld({ ...settings, clients }, { storeUrl, time }));
      const ids = await crm.found('ANA@example.com');
      expect(ids)
        .to.have.length.above(1)
        .and.have.members(await crm.found('+358401234567'));
      const exports = await Promise.all(ids.map((id) => ok(crm.get({ id }, '/export'))));
      expect(exports.flatMap(({ sessions }) => sessions.map((one) => one.device_name))).to.include('Den');
      if (serial) expect((await ok(crm.search(serial))).data.map(({ meta }) => meta.serial_number)).to.eql(['A1']);
    });
  }
});
