import { expect } from 'chai';
import { deleteAccount } from '../../dist/accounts/manage.js';
import { BILLING, homeWithBox, stb } from '../box-keys/boxes.js';
import { ok, sid, V1 } from '../support/api.js';
import { metric } from '../support/metrics.js';
import { eachStore } from '../support/stores.js';
import { eventually } from '../support/system.js';
import { useWorlds } from '../support/world.js';
import { endMany, queued, sessionsOf } from './backlog.js';
import { SECRET, secretOf, useEndpoints, verifies } from './endpoint.js';

const ENDED = 'webhook="crm",event="session.ended"';

eachStore('Webhooks', (kind) => {
  const newWorld = useWorlds(kind);
  const newEndpoint = useEndpoints();

  async function setUp(webhook, overrides) {
    const crm = await newEndpoint();
    const world = await newWorld({ webhooks: [crm.webhook(webhook)], metrics: { port: 0 }, ...overrides });
    const end = (count, extra) => endMany(world.main.context.store, count, world.time, extra);
    return { crm, world, end };
  }

  it('tell of a new box and of its end, signed, and of no phone’s sign-in', async () => {
    const { crm, world } = await setUp();
    const claims = { email: 'ana@example.com', email_verified: true, locale: 'sv' };
    const { user, api, phone } = await world.home({ claims });
    const labels = { device_name: 'Salón "<b>" 📺', serial_number: 'A1' };
    const tv = await api.signIn(phone, labels);
    await crm.takes(1);
    const signedInAt = new Date(world.time).toISOString();
    world.advance(60);
    await ok(phone.send('DELETE', `${V1}/sessions/${sid(tv)}`));
    const [signIn, ending] = await crm.takes(2);

    const common = { user_id: user.id, session_id: sid(tv), client_id: 'xyz123', ...labels };
    expect(JSON.parse(signIn.body)).to.deep.equal({
      type: 'box.signed_in',
      timestamp: signedInAt,
      data: { ...common, ...claims, signed_in_by: 'device_code', brand: null, account_url: `${world.issuer}/account` },
    });
    expect(JSON.parse(ending.body)).to.deep.equal({
      type: 'session.ended',
      timestamp: new Date(world.time).toISOString(),
      data: { ...common, reason: 'removed_by_user' },
    });
    expect(crm.requests.map((request) => verifies(SECRET, request))).to.deep.equal([true, true]);
    expect(verifies(secretOf('another'), signIn)).to.equal(false);
    expect(signIn.id).not.to.equal(ending.id);
    expect(signIn.headers['content-type']).to.equal('application/json');
  });

  it('start when they are first configured, and send only the events that are asked for', async () => {
    const [crm, world] = [await newEndpoint(), await newWorld()];
    await endMany(world.main.context.store, 3, world.time);
    world.advance(1);
    await world.restart({ webhooks: [crm.webhook({ events: 'session.ended' })] });
    const { api, phone } = await world.home();
    const tv = await api.signIn(phone);
    await ok(phone.send('DELETE', `${V1}/sessions/${sid(tv)}`));
    await crm.takes(1);
    await world.close();
    expect(crm.requests.map(({ type, data }) => [type, data.session_id])).to.deep.equal([['session.ended', sid(tv)]]);
  });

  it('send each event once from three replicas, as one after another stops', async () => {
    const { crm, world } = await setUp();
    await world.addServer();
    const { store } = (await world.addServer()).context;
    const ids = await endMany(store, 120, world.time);
    for (let stops = 0; stops < 2; stops++) {
      await crm.takes(ids.length - 100);
      await world.servers.shift().stop();
      ids.push(...(await endMany(store, 20, world.time)));
    }
    await crm.takes(ids.length);
    await world.close();
    expect(sessionsOf(crm.requests)).to.have.members(ids);
  });

  it('outlast an endpoint’s outage and a restart, under the same id', async () => {
    const { crm, world, end } = await setUp();
    crm.answer = () => 503;
    const ids = await end(1);
    await queued(world.main, 1);
    crm.close();
    world.advance(6 * 86_400);
    await queued(world.main, 1, 2);
    expect(await metric(world.main, `sofakey_webhook_retries{${ENDED}}`)).to.equal(1);
    expect(await metric(world.main, `sofakey_webhook_oldest_retry_seconds{${ENDED}}`)).to.equal(6 * 86_400);
    expect(await metric(world.main, `sofakey_webhook_attempts_total{${ENDED},outcome="unavailable"}`)).to.equal(2);
    await world.restart();
    crm.answer = () => 200;
    await crm.open();
    world.advance(30);
    await queued(world.main, 0);
    expect(sessionsOf(crm.taken)).to.deep.equal(ids);
    expect(crm.requests.map(({ id, body }) => id + body)).to.deep.equal(
      Array(2).fill(crm.taken[0].id + crm.taken[0].body),
    );
  });

  it('are held up neither by events that are always refused, nor by one that hangs, nor by a dead endpoint', async () => {
    const [crm, dead] = [await newEndpoint(), await newEndpoint()];
    dead.answer = () => undefined;
    crm.answer = ({ data }) => ({ refused: 500, fine: 204 })[data.device_name];
    const webhooks = [dead.webhook({ id: 'dead', timeout: 60 }), crm.webhook({ timeout: 60 })];
    const world = await newWorld({ webhooks });
    const end = (count, deviceName) => endMany(world.main.context.store, count, world.time, { deviceName });
    await Promise.all([end(1, 'hangs'), end(120, 'refused')]);
    await crm.sees(121);
    // The refused ones are due again, and the head of the stream moves on.
    world.advance(5);
    const ids = await end(5, 'fine');
    expect(sessionsOf(await crm.takes(5))).to.have.members(ids);
    expect((await dead.sees(16)).length).to.equal(16);
    for (const endpoint of [crm, dead]) endpoint.close();
  });

  it('keep nothing of a person while they wait, and send nothing that was erased', async () => {
    const { crm, world } = await setUp();
    crm.answer = () => 500;
    const { user, api, phone } = await world.home();
    const tv = await api.signIn(phone, { device_name: 'Ana’s den', serial_number: 'SN-77' });
    await queued(world.main, 1);
    await deleteAccount(world.main.context, user.id);
    const waiting = JSON.stringify([
      await queued(world.main, 3),
      await world.main.context.store.webhooks.find('crm/box.signed_in'),
    ]);
    crm.answer = () => 204;
    world.advance(5);
    const taken = await crm.takes(3);
    const personal = /ana@|Ana’s|SN-77/;
    expect(crm.requests[0].body).to.match(personal);
    const logs = world.logs.filter(({ webhook }) => webhook);
    expect(waiting + JSON.stringify([taken, logs])).not.to.match(personal);
    expect(waiting).not.to.include(user.id);
    expect(taken.find(({ type }) => type === 'box.signed_in').data).to.include({ session_id: sid(tv), email: null });
  });

  it('make a last attempt at the end of retention, then give up and say so', async () => {
    const { crm, world, end } = await setUp({}, { revocations: { retention: 600 } });
    crm.answer = () => [429, { 'Retry-After': '3000' }];
    await end(1);
    const [{ stamp, dueAt }] = await queued(world.main, 1);
    expect(dueAt).to.equal(stamp + 600_000);
    world.time = dueAt;
    await eventually('the count', () => metric(world.main, `sofakey_webhook_dropped_total{${ENDED}}`));
    await queued(world.main, 0);
    expect(crm.requests).to.have.length(2);
    expect(world.logs.find(({ msg }) => msg === 'a webhook event was given up')).to.include({ cause: 'HTTP 429' });
  });
});

describe('A webhook', () => {
  const newWorld = useWorlds('sqlite');
  const newEndpoint = useEndpoints();
  const end = (world, count = 1) => endMany(world.main.context.store, count, world.time);

  it('names a box’s brand and its account page, a sign-in by its key, and its unlinking', async () => {
    const crm = await newEndpoint();
    const world = await newWorld({
      webhooks: [crm.webhook()],
      clients: [stb('stb', { brand: 'sol' }), BILLING],
      brands: [{ id: 'sol', name: 'Sol', url: 'http://localhost:8443' }],
    });
    const { box } = await homeWithBox(world);
    await ok(box.signIn());
    const [signIn] = await crm.takes(1);
    await ok(box.unlink());
    const [, ending] = await crm.takes(2);
    expect(signIn.data).to.include({
      signed_in_by: 'box_key',
      serial_number: box.serial,
      brand: 'sol',
      account_url: 'http://localhost:8443/account',
      email_verified: false,
    });
    expect(ending.data).to.include({ session_id: signIn.data.session_id, reason: 'unlinked' });
  });

  it('follows no redirect', async () => {
    const [crm, elsewhere] = [await newEndpoint(), await newEndpoint()];
    crm.answer = () => [307, { Location: elsewhere.url }];
    const world = await newWorld({ webhooks: [crm.webhook({ url: `${crm.url}?token=hush` })] });
    await end(world);
    await queued(world.main, 1);
    expect([crm.requests[0].path, elsewhere.requests]).to.deep.equal(['/hooks/tv?token=hush', []]);
    expect(JSON.stringify(world.logs)).to.include('redirects are not followed').and.not.include('hush');
  });

  it('waits longer after each failure, and as long as Retry-After asks', async () => {
    const crm = await newEndpoint();
    const world = await newWorld({ webhooks: [crm.webhook()] });
    crm.answer = () => (crm.requests.length === 1 ? [500, { 'Retry-After': '77' }] : 500);
    await end(world);
    for (const [index, [least, most]] of [
      [4, 5],
      [77, 77],
      [96, 120],
    ].entries()) {
      const [{ dueAt }] = await queued(world.main, 1, index + 1);
      expect((dueAt - world.time) / 1000).to.be.within(least, most);
      world.time = dueAt;
    }
  });

  it('tries again after an endpoint’s silence', async () => {
    const crm = await newEndpoint();
    crm.answer = () => undefined;
    const world = await newWorld({ webhooks: [crm.webhook({ timeout: 1 })] });
    await end(world);
    await queued(world.main, 1);
    expect(world.logs.at(-1)).to.include({ webhook: 'crm', cause: 'no answer within 1 s' });
  });

  it('sends an event whose write showed only after a later one', async () => {
    const crm = await newEndpoint();
    const world = await newWorld({ webhooks: [crm.webhook()] });
    world.advance(5);
    const ids = await end(world);
    await crm.takes(1);
    world.advance(-2);
    ids.push(...(await end(world)));
    world.advance(60);
    await crm.takes(2);
    await world.close();
    expect(sessionsOf(crm.requests)).to.deep.equal(ids);
  });

  it('does not wait with an event of the same millisecond as one that it has sent', async () => {
    const crm = await newEndpoint();
    const world = await newWorld({ webhooks: [crm.webhook()] });
    const { store } = world.main.context;
    for (const [index, id] of ['b', 'a'].entries()) {
      await endMany(store, 1, world.time, { id });
      await crm.takes(index + 1);
    }
    expect(sessionsOf(crm.requests)).to.deep.equal(['b', 'a']);
  });

  it('goes on when the store’s clock is set back', async () => {
    const crm = await newEndpoint();
    const world = await newWorld({ webhooks: [crm.webhook()] });
    world.advance(-3600);
    const ids = await end(world);
    expect(sessionsOf(await crm.takes(1))).to.deep.equal(ids);
  });

  it('is added by a reload, and has its secret changed by two more, with no event refused', async () => {
    const [crm, world] = [await newEndpoint(), await newWorld()];
    const next = secretOf('next');
    const steps = [[SECRET], [SECRET, next], [next]];
    for (const [index, secret] of steps.entries()) {
      const webhooks = [crm.webhook({ secret, events: ['session.ended'], timeout: 15 })];
      world.main.reload({ ...world.main.context.config, webhooks });
      world.advance(1);
      await end(world);
      await crm.takes(index + 1);
    }
    expect(crm.requests.map((request) => [SECRET, next].filter((one) => verifies(one, request)))).to.deep.equal(steps);
  });

  it('shows on every replica how far behind it is, and only probes an endpoint that is down', async () => {
    const crm = await newEndpoint();
    crm.answer = () => 503;
    const world = await newWorld({ webhooks: [crm.webhook()], metrics: { port: 0 } });
    const ids = await end(world, 200);
    await crm.sees(100);
    world.advance(3);
    const standby = await world.addServer({}, { now: () => world.time + 1000 });
    expect(await metric(standby, `sofakey_webhook_retries{${ENDED}}`)).to.be.within(80, 199);
    await standby.stop();
    world.advance(1000);
    expect(await metric(world.main, `sofakey_webhook_lag_seconds{${ENDED}}`)).to.equal(993);
    crm.answer = () => 204;
    world.advance(30);
    await eventually('the backlog', async () => {
      world.advance(1);
      return crm.taken.length >= 200;
    });
    expect(sessionsOf(crm.taken)).to.have.members(ids);
    await eventually('no lag', async () => (await metric(world.main, `sofakey_webhook_lag_seconds{${ENDED}}`)) === 0);
  });

  it('keeps a sign-in until the account service is back, and sends endings meanwhile', async () => {
    const [crm, world] = [await newEndpoint(), await newWorld()];
    const accounts = await world.addServer({}, { role: 'accounts' });
    const target = `127.0.0.1:${accounts.ports.accounts}`;
    const sender = await world.addServer({ webhooks: [crm.webhook()], accounts: { target } }, { role: 'api' });
    await accounts.stop();
    const { api, phone } = await world.home();
    await ok(phone.send('DELETE', `${V1}/sessions/${sid(await api.signIn(phone))}`));
    await queued(sender, 1);
    expect((await crm.takes(1)).map(({ type }) => type)).to.deep.equal(['session.ended']);
    await world.addServer({ accounts: { port: accounts.ports.accounts } }, { role: 'accounts' });
    await eventually('the sign-in', () => {
      world.advance(1);
      return crm.taken[1];
    });
    expect(crm.taken[1].data.email).to.equal('ana@example.com');
  });
});
