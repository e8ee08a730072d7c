// Writes test/fixtures/format-N: a small dump of each store, and what its clients held. Run it once, when
// FORMAT_VERSION rises. Earlier folders never change: they are what later releases must still open.
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { FORMAT_VERSION } from '../dist/store/store.js';
import { formOf, ok, pkce } from '../test/support/api.js';
import { dump, FIXTURE_SETTINGS } from '../test/support/dumps.js';
import { CALLBACK, CHILD } from '../test/support/settings.js';
import { releaseMongo, STORES } from '../test/support/stores.js';
import { ROOT } from '../test/support/system.js';
import { Visitor } from '../test/support/visitor.js';
import { World } from '../test/support/world.js';

const folder = join(ROOT, `test/fixtures/format-${FORMAT_VERSION}`);
if (existsSync(join(folder, 'sqlite.json'))) throw new Error(`format ${FORMAT_VERSION} already has its fixture`);
mkdirSync(folder, { recursive: true });

for (const kind of STORES) {
  // Far ahead, so that MongoDB's TTL task never touches the records.
  const world = await Object.assign(new World(), { time: Date.UTC(2100, 0) }).open(kind, FIXTURE_SETTINGS);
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
  await world.close();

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
  };
  const fixture = { time: world.time, held, dump: await dump[kind](world.storeUrl) };
  writeFileSync(join(folder, `${kind}.json`), `${JSON.stringify(fixture, null, 1)}\n`);
}
await releaseMongo();
