// The records that format 1.2 added: `makeNewestRecords` writes them for the fixture, and `expectNewestRecords` uses them.
import { createPrivateKey, randomUUID } from 'node:crypto';
import { expect } from 'chai';
import { SignJWT } from 'jose';
import { createAccount } from '../../dist/accounts/manage.js';
import { marksOf } from '../../dist/auth/endings/marks.js';
import { replaySpan } from '../../dist/webhooks/replay.js';
import { webhookStatus } from '../../dist/webhooks/status.js';
import { BILLING, homeWithBox, jwk, KeyedBox, keyPair, stb } from '../box-keys/boxes.js';
import { consoleVisitor, DESK, staffMember, usersApi } from '../desk/desk.js';
import { FakeKeycloak } from '../follow/fake-keycloak.js';
import { bearer, ok, outcome, sid, V1 } from '../support/api.js';
import { LATER_FIXTURE_SETTINGS } from '../support/dumps.js';
import { sourceToken } from '../support/old-server.js';
import { box } from '../support/settings.js';
import { eventually, freePort } from '../support/system.js';

const DEAD = '400 invalid_grant';
const BOUND = { client_id: 'bound' };

const SETTINGS = {
  ...LATER_FIXTURE_SETTINGS,
  console: DESK.console,
  clients: [
    ...LATER_FIXTURE_SETTINGS.clients,
    ...DESK.clients,
    BILLING,
    stb('stb'),
    box('bound', { dpop: 'required' }),
  ],
};

const webhookAt = (url) => ({ id: 'crm', url, secret: `whsec_${'A'.repeat(44)}`, events: ['session.ended'] });

/** Runs a request with a DPoP proof, after the challenge for a nonce. */
async function withProof({ api, issuer }, key, request) {
  const send = async (nonce) => {
    const proof = await new SignJWT({
      jti: randomUUID(),
      htm: 'POST',
      htu: `${issuer}${V1}/access_tokens`,
      iat: 1,
      nonce,
    })
      .setProtectedHeader({ alg: 'ES256', typ: 'dpop+jwt', jwk: key.jwk })
      .sign(createPrivateKey(key.pem));
    return request(api.with({ DPoP: proof }));
  };
  return send((await send()).headers.get('dpop-nonce'));
}

const portable = (key) => ({ jwk: jwk(key), pem: key.privateKey.export({ format: 'pem', type: 'pkcs8' }) });

export async function makeNewestRecords(world) {
  const keycloak = await FakeKeycloak.start(() => world.time);
  await world.restart({
    ...SETTINGS,
    providers: [...SETTINGS.providers, keycloak.settings({ id: 'kc' })],
    webhooks: [webhookAt(`http://127.0.0.1:${await freePort()}/`)],
  });
  const { api } = world;
  const { context } = world.main;
  await eventually('the webhook to start', async () => (await webhookStatus(context))[0].sender);

  const linked = await homeWithBox(world);
  // The second sign-in takes the first one's place, which its session records.
  await ok(linked.box.signIn());
  const keyed = await ok(linked.box.signIn());
  const dpopKey = portable(keyPair());
  const code = await api.approved(linked.phone, BOUND);
  const bound = await ok(withProof(world, dpopKey, (client) => client.poll(code)));
  const replacing = await api.approved(linked.phone, {}, { replace_session_id: sid(bound) });

  const left = await homeWithBox(world);
  const withdrawn = await api.approved(left.phone);
  await ok(usersApi(world).delete(left.user, '/sessions'));

  const staleAppToken = await sourceToken({ username: 'olga' }, { iss: 'main', type: undefined });
  await api.with(bearer(staleAppToken)).sessions();
  for (const disabled of [true, false]) await world.changeUser({ id: 'main:olga' }, { disabled });
  await createAccount(context, { username: 'newcomer', password_login: false });

  const person = keycloak.person();
  await api.signIn(api.as(await keycloak.tokens(person)));
  await context.follower.catchUp();
  keycloak.update(person, { enabled: false });
  const renewed = keycloak.person();
  await world.addUser({ id: `kc:${renewed.id}` });
  world.advance(2);
  keycloak.changePassword(renewed);
  await context.follower.catchUp();
  keycloak.stop();

  const staff = await staffMember(world);
  // With no sender running, so that the queue stays.
  const [{ channel }] = await webhookStatus(context);
  await world.restart(SETTINGS);
  await replaySpan(world.main.context, channel, 0, world.time + 1);

  const boxOf = ({ serial, key }) => ({ serial, ...portable(key) });
  return {
    ...{ keyed, bound, dpopKey, replacing, withdrawn, staleAppToken },
    linkedBox: boxOf(linked.box),
    blockedBox: boxOf(left.box),
    followedId: `kc:${person.id}`,
    renewedId: `kc:${renewed.id}`,
    consoleCookies: [...staff.visitor.cookies],
  };
}

export async function expectNewestRecords(world, held) {
  await world.restart(SETTINGS);
  const { api } = world;
  const { context } = world.main;
  const signIn = ({ serial, pem }) =>
    new KeyedBox(world, { serial, key: { alg: 'ES256', privateKey: createPrivateKey(pem) } }).signIn();
  await ok(api.refresh(held.keyed));
  expect([await outcome(signIn(held.linkedBox)), await outcome(signIn(held.blockedBox))]).to.deep.equal(['201', DEAD]);
  expect(await outcome(api.refresh(held.bound))).to.equal('400 invalid_dpop_proof');
  await ok(withProof(world, held.dpopKey, (client) => client.refresh(held.bound)));
  await ok(api.poll(held.replacing));
  expect([await world.isActive(held.bound), await outcome(api.poll(held.withdrawn))]).to.deep.equal([false, DEAD]);
  expect(await outcome(api.with(bearer(held.staleAppToken)).get(`${V1}/sessions`))).to.equal('401 invalid_token');
  expect(await outcome(api.refresh({ refresh_token: await sourceToken({ username: 'newcomer' }) }))).to.equal(DEAD);

  expect(await context.store.accounts.find(held.followedId)).to.include({ disabled: true, disabledBy: 'provider' });
  expect(await marksOf(context, held.renewedId)).to.have.property('passwordsBefore');
  expect(await context.store.following.find('kc')).to.have.property('readAt');
  const [status] = await webhookStatus({ ...context, config: { ...context.config, webhooks: [webhookAt('')] } });
  expect(status.retries).to.be.above(0);
  expect(status.lag, 'the channel’s own record').to.be.a('number');
  const visitor = Object.assign(consoleVisitor(world), { cookies: new Map(held.consoleCookies) });
  expect((await visitor.visit(`/account?id=${held.followedId}`)).text).to.include(held.followedId);
}
