import { expect } from 'chai';
import { ok, outcome, sid, V1 } from '../support/api.js';
import { authClient, statusOf } from '../support/grpc.js';
import { oldJwt, sourceToken } from '../support/old-server.js';
import { box } from '../support/settings.js';
import { eachStore } from '../support/stores.js';
import { eventually, tally, times } from '../support/system.js';
import { useWorld } from '../support/world.js';

const FULL = '409 device_limit';
const UNPAID = '403 subscription_required';
const PAID = { client_id: 'paid' };
const planned = (when_full) => ({
  device: { max_per_account: 1, max_by_flag: { 'plan-2': 2, 'plan-4': 4, staff: 0 }, when_full },
  old_tokens: [oldJwt(['paid'])],
  clients: [
    box('paid', {
      box: true,
      grants: ['device_code', 'password', 'link_token', 'refresh_token'],
      require_flags: ['plan-2', 'plan-4'],
      device: { one_session_per_serial: true },
    }),
  ],
});
const placesOf = async (phone) => (await ok(phone.get(`${V1}/sessions`))).meta;
const replacing = (tokens) => ({ replace_session_id: sid(tokens) });

eachStore('A plan', (kind) => {
  const world = useWorld(kind, planned('refuse'));
  let replica;
  before(async () => {
    replica = (await world.addServer()).api;
  });
  const eitherWay = (phone, index) => (index % 2 ? phone : replica.as(phone.tokens));

  it('allows the largest cap among the account’s flags, exactly, under races on two replicas', async () => {
    for (const [flags, allowed] of [
      [[], 1],
      [['plan-4', 'plan-2'], 4],
      [['plan-2', 'staff'], null],
    ]) {
      const { api, phone } = await world.home({ flags });
      const codes = await times(8, () => api.start());
      const outcomes = await Promise.all(codes.map((code, index) => outcome(eitherWay(phone, index).verify(code))));
      expect(tally(outcomes)).to.deep.equal(allowed ? { 200: allowed, [FULL]: 8 - allowed } : { 200: 8 });
      await Promise.all(codes.map((code) => api.poll(code)));
      const places = { boxes_used: allowed ?? 8, boxes_allowed: allowed };
      expect(await placesOf(phone)).to.deep.equal(places);
      expect(await ok(phone.lookup(await api.start()))).to.include(places);
    }
  });

  it('that lapses signs nobody out, and refuses only new boxes, by any grant, until it is paid', async () => {
    const { user, api, phone } = await world.home({ flags: ['plan-4'] });
    const [tv, second] = [await api.signIn(phone, { ...PAID, serial_number: 'A' }), await api.signIn(phone, PAID)];
    await world.changeUser(user, { flags: [] });
    expect((await ok(api.refresh(second))).user_flags).to.deep.equal([]);
    const code = await api.start(PAID);
    const refused = [phone.verify(code), api.login(user, PAID), api.link(tv.link_token, PAID)];
    expect(await Promise.all(refused.map(outcome))).to.deep.equal([UNPAID, UNPAID, UNPAID]);
    expect(await outcome(api.poll(code))).to.equal('202 authorization_pending');
    await api.signIn(phone, { ...PAID, serial_number: 'A' });
    await ok(api.refresh({ refresh_token: await sourceToken(user) }));
    await world.changeUser(user, { flags: ['plan-4'] });
    await ok(phone.verify(code));
    await ok(api.poll(code));
  });

  it('lets a box give its place, and signs it out only when the new one collects', async () => {
    const { api, phone } = await world.home({ flags: [] });
    const old = await api.signIn(phone);
    const codes = await times(6, () => api.start());
    const outcomes = await Promise.all(
      codes.map((code, index) => outcome(eitherWay(phone, index).verify(code, replacing(old)))),
    );
    expect(tally(outcomes)).to.deep.equal({ 200: 1, [FULL]: 5 });
    const code = codes[outcomes.indexOf('200')];
    expect([await outcome(phone.verify(code, replacing(old))), await world.isActive(old)]).to.deep.equal(['200', true]);
    await ok(api.poll(code));
    expect([await world.isActive(old), (await placesOf(phone)).boxes_used]).to.deep.equal([false, 1]);
  });

  it('lets a household over its cap swap a box, but add none', async () => {
    const { user, api, phone } = await world.home({ flags: ['plan-4'] });
    const tvs = await times(3, () => api.signIn(phone));
    await world.changeUser(user, { flags: [] });
    expect(await outcome(phone.verify(await api.start()))).to.equal(FULL);
    await api.signIn(phone, {}, replacing(tvs[1]));
    expect(await Promise.all(tvs.map((tv) => world.isActive(tv)))).to.deep.equal([true, false, true]);
  });

  it('takes only one of the account’s own boxes to replace, over gRPC too', async () => {
    const [{ user, api, phone }, other] = [await world.home({ flags: [] }), await world.home()];
    const [tv, theirs, code] = [await api.signIn(phone), await api.signIn(other.phone), await api.start()];
    const client = authClient(world.main.ports.grpc);
    const approve = (tokens) =>
      statusOf(client.ApproveDevice({ user_id: user.id, user_code: code.user_code, ...replacing(tokens) }));
    expect([await approve(theirs), await approve(phone.tokens), await approve(tv)]).to.deep.equal([
      'NOT_FOUND',
      'NOT_FOUND',
      'OK',
    ]);
    await ok(api.poll(code));
    expect(await client.ListSessions({ user_id: user.id })).to.include({ boxes_used: 1, boxes_allowed: 1 });
    expect([await world.isActive(tv), await world.isActive(theirs)]).to.deep.equal([false, true]);
    client.raw.close();
  });

  it('lets a box repeat a link sign-in whose reply was lost, though that replaced its own session', async () => {
    const { api, phone } = await world.home({ flags: ['plan-2'] });
    const own = { ...PAID, serial_number: 'A' };
    const [tv, other] = [await api.signIn(phone, own), await api.signIn(phone, PAID)];
    const lost = await ok(api.link(tv.link_token, own));
    expect(await outcome(api.link(tv.link_token, { ...PAID, serial_number: 'B' }))).to.equal('400 invalid_grant');
    const again = await ok(api.link(tv.link_token, own));
    expect([sid(again), await world.isActive(other)]).to.deep.equal([sid(lost), true]);
    await ok(api.refresh(again));
    expect(await outcome(api.link(tv.link_token, own))).to.equal('400 invalid_grant');
  });
});

for (const when_full of ['refuse', 'sign_out_oldest']) {
  eachStore(`A plan under ${when_full}`, (kind) => {
    const world = useWorld(kind, planned(when_full));

    it('loses no place to a TV that hangs up during its password sign-in', async () => {
      const { user, api, phone } = await world.home({ flags: ['plan-2'] });
      const first = await api.signIn(phone, PAID);
      const { sessions } = world.main.context.store;
      const [create, hangUp] = [sessions.create, new AbortController()];
      let abandoned;
      sessions.create = async (session) => {
        sessions.create = create;
        abandoned = session.id;
        hangUp.abort();
        await api.get('/healthz').then(() => api.get('/healthz'));
        return create(session);
      };
      const json = {
        grant_type: 'password',
        credentials: { ...PAID, username: user.username, password: user.password },
      };
      await api.send('POST', `${V1}/access_tokens`, { json, signal: hangUp.signal }).catch(() => {});
      await eventually('the abandoned session to end', async () => (await sessions.find(abandoned))?.endedAt);
      await ok(api.login(user, PAID));
      expect(await world.isActive(first)).to.equal(true);
    });

    it('signs out the box that was chosen, and no other', async () => {
      const { api, phone } = await world.home({ flags: ['plan-2'] });
      const tvs = [await api.signIn(phone)];
      world.advance(1);
      tvs.push(await api.signIn(phone));
      await api.signIn(phone, {}, replacing(tvs[1]));
      expect(await Promise.all(tvs.map((tv) => world.isActive(tv)))).to.deep.equal([true, false]);
    });
  });
}
