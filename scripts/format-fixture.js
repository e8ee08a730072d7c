// Writes test/fixtures/format-N.M: a small dump of each store, and what its clients held. Run it once whenever a new
// kind of record or field is stored. Earlier folders never change: they are what later releases must still open.

import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { FORMAT_VERSION } from '../dist/store/store.js';
import { makeNewestRecords } from '../test/store/newest-records.js';
import { bearer, formOf, ok, pkce } from '../test/support/api.js';
import { dump, LATER_FIXTURE_SETTINGS } from '../test/support/dumps.js';
import { withMongo } from '../test/support/mongod.js';
import { sourceToken } from '../test/support/old-server.js';
import { CALLBACK, CHILD } from '../test/support/settings.js';
import { releaseMongo, STORES } from '../test/support/stores.js';
import { ROOT } from '../test/support/system.js';
import { Visitor } from '../test/support/visitor.js';
import { World } from '../test/support/world.js';

const earlier = readdirSync(join(ROOT, 'test/fixtures')).filter((name) => name.startsWith(`format-${FORMAT_VERSION}`));
const folder = join(ROOT, `test/fixtures/format-${FORMAT_VERSION}.${earlier.length}`);
mkdirSync(folder, { recursive: true });

/** The records that format 1's first release did not have. */
async function laterRecords(world) {
  const { api } = world;
  const [linked, moved, cutOff] = [await world.home({ aliases: ['an alias'] }), await world.home(), await world.home()];
  const roku = await ok(api.login(linked.user, { client_id: 'roku', serial_number: 'A1' }));
  await ok(api.link(roku.link_token, { client_id: 'roku' }));
  const [movedToken, cutOffToken] = await Promise.all([moved, cutOff].map(({ user }) => sourceToken(user)));
  const movedTv = await ok(api.refresh({ refresh_token: movedToken }));
  await world.changeUser(cutOff.user, { password: 'another' });
  const appToken = await sourceToken({ username: 'pia' }, { iss: 'main', type: undefined });
  const visit = await api.signIn(api.with(bearer(appToken)), {}, { sign_out_after: 60 });
  return { password: linked.user.password, roku, movedToken, movedTv, cutOffToken, appToken, visit };
}

/** These expire by MongoDB's own clock, which cannot be moved ahead with the world's. */
function keepWebhookRecords({ storeUrl, time }) {
  const update = { $max: { purgeAt: new Date(time) } };
  return withMongo(storeUrl, (client) =>
    Promise.all(['webhooks', 'webhookRetries'].map((name) => client.db().collection(name).updateMany({}, update))),
  );
}

for (const kind of STORES) {
  // Far ahead, so that MongoDB's TTL task never touches the records.
  const world = await Object.assign(new World(), { time: Date.UTC(2100, 0) }).open(kind, LATER_FIXTURE_SETTINGS);
  const { user, api, phone } = await world.home({ pin: '0482' });
  const stale = await api.signIn(phone, { device_name: 'Den' }, { user_profile_id: CHILD });
  const tv = await ok(api.refresh(await ok(api.refresh(stale))));
  const signedOut = await api.signIn(phone);
  await api.oauth('revoke', { client_id: 'xyz123', token: signedOut.access_token });
  const [approved, pending] = [await api.approved(phone), await api.start()];
  const guesser = await world.home();
  await guesser.phone.lookup({ user_code: 'WRONG' });
  const visitor = new Visitor(api);
  const { verifier, challenge } = pkce();
  const request = { client_id: 'companion', redirect_uri: CALLBACK };
  const consent = await visitor.logIn(
    `/oauth/authorize?${formOf({ ...request, ...challenge, response_type: 'code' })}`,
    user,
  );
  const { code } = (await consent.submit({ decision: 'approve' })).answer;
  const later = await laterRecords(world);
  const newest = await makeNewestRecords(world);
  await world.close();
  if (kind === 'mongodb') await keepWebhookRecords(world);

  const exchange = { ...request, grant_type: 'authorization_code', code, code_verifier: verifier };
  const held = {
    user,
    phone: phone.tokens,
    stale,
    tv,
    signedOut,
    approved,
    pending,
    guesser: guesser.phone.tokens,
    cookies: [...visitor.cookies],
    exchange,
    later,
    newest,
  };
  const fixture = { time: world.time, held, dump: await dump[kind](world.storeUrl) };
  writeFileSync(join(folder, `${kind}.json`), `${JSON.stringify(fixture, null, 1)}\n`);
}
await releaseMongo();
