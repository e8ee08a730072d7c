import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { copyStore } from '../../dist/store/copy.js';
import { startCopy } from '../../dist/store/mongo/load.js';
import { FORMAT_VERSION, TABLE_NAMES } from '../../dist/store/store.js';
import { bearer, ok, outcome, sid } from '../support/api.js';
import { FIXTURE_SETTINGS, LATER_FIXTURE_SETTINGS, restore } from '../support/dumps.js';
import { authClient } from '../support/grpc.js';
import { ADULT } from '../support/settings.js';
import { newStoreUrl } from '../support/stores.js';
import { ROOT } from '../support/system.js';
import { Visitor } from '../support/visitor.js';
import { useWorlds } from '../support/world.js';
import { expectNewestRecords } from './newest-records.js';

const versions = readdirSync(join(ROOT, 'test/fixtures')).flatMap((name) => /^format-(.*)/.exec(name)?.[1] ?? []);

async function expectLaterRecords(world, held) {
  const { api } = world;
  const started = await world.main.context.store.sessions.listStarted({ at: 0, id: '' }, 50);
  expect(started.map(({ id }) => id)).to.include.members([held.roku, held.movedTv, held.visit].map(sid));
  await ok(api.login({ username: 'An Alias', password: held.password }));
  expect(await outcome(api.link(held.roku.link_token, { client_id: 'roku' }))).to.equal('409 device_limit');
  expect(sid(await ok(api.refresh({ refresh_token: held.movedToken })))).to.equal(sid(held.movedTv));
  expect(await outcome(api.refresh({ refresh_token: held.cutOffToken }))).to.equal('400 invalid_grant');
  expect(await api.with(bearer(held.appToken)).sessions()).to.have.length(1);
  world.advance(60);
  expect(await outcome(api.refresh(held.visit))).to.equal('400 invalid_grant');
}

describe('The newest format fixture', () => {
  it('is of this format, and has a record of every table (run scripts/format-fixture.js)', () => {
    const { dump } = JSON.parse(
      readFileSync(join(ROOT, `test/fixtures/format-${versions.at(-1)}/mongodb.json`), 'utf8'),
    );
    expect(Number.parseInt(versions.at(-1), 10)).to.equal(FORMAT_VERSION);
    expect(dump.filter(({ documents }) => documents.length > 0).map(({ name }) => name)).to.include.members(
      TABLE_NAMES,
    );
  });
});

for (const version of versions) {
  describe(`Data stored in format ${version}`, () => {
    const newWorld = useWorlds();

    async function restored(kind) {
      const fixture = JSON.parse(readFileSync(join(ROOT, `test/fixtures/format-${version}/${kind}.json`), 'utf8'));
      const storeUrl = await newStoreUrl(kind);
      await restore[kind](storeUrl, fixture.dump);
      return { ...fixture, storeUrl };
    }

    /** Uses a record of every table, as its owner would. */
    async function expectWhole({ time, held, storeUrl }) {
      const world = await newWorld(held.later ? LATER_FIXTURE_SETTINGS : FIXTURE_SETTINGS, { storeUrl, time });
      const { api } = world;
      const visitor = Object.assign(new Visitor(api), { cookies: new Map(held.cookies) });
      expect((await visitor.visit('/account')).text).to.include('Den');
      expect(
        (await authClient(world.main.ports.grpc).ListAuditEvents({ user_id: held.user.id })).events,
      ).to.have.length(7);
      const ended = await world.main.context.store.sessions.listEnded({ at: 0, id: '' }, 50);
      expect(ended.filter(({ userId }) => userId === held.user.id).map(({ id }) => id)).to.deep.equal([
        sid(held.signedOut),
      ]);
      expect(await outcome(api.as(held.phone).verify(held.pending))).to.equal('409 device_limit');
      expect(await outcome(api.as(held.guesser).lookup(held.pending))).to.equal('429 rate_limited');
      expect([await outcome(api.refresh(held.signedOut)), await outcome(api.refresh(held.stale))]).to.deep.equal(
        Array(2).fill('400 invalid_grant'),
      );
      await ok(api.refresh(held.tv, { login_user_profile: ADULT, pin_code: held.user.pin }));
      await Promise.all([api.poll(held.approved), api.login(held.user), api.oauth('token', held.exchange)].map(ok));
      if (held.later) await expectLaterRecords(world, held.later);
      if (held.newest) await expectNewestRecords(world, held.newest);
    }

    for (const kind of ['sqlite', 'mongodb'])
      it(`opens whole on ${kind}`, async () => expectWhole(await restored(kind)));

    it('is copied whole to MongoDB, even after a copy that was cut short', async () => {
      const [fixture, storeUrl] = [await restored('sqlite'), await newStoreUrl('mongodb')];
      const { client, db } = await startCopy(storeUrl);
      await db.collection('keys').insertOne({ _id: 'pepper:1' });
      await client.close();
      expect(await newWorld({}, { storeUrl }).catch((error) => error.message)).to.include('has not finished');
      await copyStore(fixture.storeUrl, storeUrl);
      await expectWhole({ ...fixture, storeUrl });
    });
  });
}
