import { expect } from 'chai';
import { ok, outcome, sid, V1 } from '../support/api.js';
import { ADULT, CHILD } from '../support/settings.js';
import { eachStore } from '../support/stores.js';
import { tally, times } from '../support/system.js';
import { Visitor } from '../support/visitor.js';
import { useWorld } from '../support/world.js';

const FULL = '409 device_limit';
const remove = (client, tokens) => client.send('DELETE', `${V1}/sessions/${sid(tokens)}`);

eachStore('A household’s devices', (kind) => {
  const world = useWorld(kind);
  let user;
  let api;
  let phone;
  let tv;
  const rename = (client, data, id = sid(tv)) =>
    client.send('PATCH', `${V1}/sessions/${id}`, {
      json: { data: { type: 'Session', id, ...data } },
      headers: { 'Content-Type': 'application/vnd.api+json' },
    });
  beforeEach(async () => {
    ({ user, api, phone } = await world.home());
    world.advance(10);
    tv = await api.signIn(phone, { device_name: 'Den' });
  });

  it('lists each with its name, client, profile and times', async () => {
    world.advance(60);
    await ok(api.refresh(tv, { login_user_profile: CHILD }));
    const created_at = tv.login_timestamp;
    expect((await phone.sessions()).map(({ id, attributes }) => ({ id, ...attributes }))).to.deep.equal([
      {
        id: sid(phone.tokens),
        device_name: null,
        client_id: 'companion',
        user_profile_id: ADULT,
        created_at: created_at - 10,
        last_seen_at: created_at - 10,
        is_current: true,
        is_box: false,
        serial_number: null,
        serial_number_verified: false,
        signed_in_by: 'password',
        ends_at: null,
      },
      {
        id: sid(tv),
        device_name: 'Den',
        client_id: 'xyz123',
        user_profile_id: CHILD,
        created_at,
        last_seen_at: created_at + 60,
        is_current: false,
        is_box: true,
        serial_number: null,
        serial_number_verified: false,
        signed_in_by: 'device_code',
        ends_at: null,
      },
    ]);
  });

  it('pages through them, even those made in the same millisecond', async () => {
    await times(5, () => api.signIn(phone));
    const pages = [];
    for (let path = `${V1}/sessions?user_id=${user.id}&page[size]=3`; path; ) {
      const { data, links } = await ok(world.backend.get(path));
      pages.push(data.map(({ id }) => id));
      path = links.next?.slice(world.issuer.length);
    }
    expect(pages.map((page) => page.length)).to.deep.equal([3, 3, 1]);
    expect(pages.flat()).to.deep.equal((await phone.sessions()).map(({ id }) => id));
    for (const query of [
      'page[size]=0',
      'page[size]=',
      'page[size]=x',
      'page[after]=x',
      'sort=name',
      'include=user',
      'page[limit]=5',
    ]) {
      expect(await outcome(phone.get(`${V1}/sessions?${query}`)), query).to.equal('400 invalid_request');
    }
  });

  it('renames one, and keeps the name as text', async () => {
    const device_name = `$where <b>"Ana's"</b> 📺`;
    expect((await ok(rename(phone, { attributes: { device_name } }))).device_name).to.equal(device_name);
    await ok(api.refresh(tv));
    expect((await phone.sessions())[1].attributes.device_name).to.equal(device_name);
    for (const bad of ['', 'x'.repeat(101), 'a\u0000b', '\ud800', 5]) {
      const { status, error } = await rename(phone, { attributes: { device_name: bad } });
      expect([status, error.source.pointer]).to.deep.equal([400, '/data/attributes/device_name']);
    }
    expect((await rename(phone, { type: 'Device' })).status).to.equal(409);
    expect((await rename(phone, { id: 'another' })).status).to.equal(409);
  });

  it('signs one out at once, on every replica', async () => {
    const replica = (await world.addServer()).api;
    expect(await outcome(replica.as(tv).get(`${V1}/user_profiles`))).to.equal('200');
    expect(await outcome(remove(phone, tv))).to.equal('204');
    expect(await outcome(replica.as(tv).get(`${V1}/user_profiles`))).to.equal('401 invalid_token');
    expect(await outcome(replica.refresh(tv))).to.equal('400 invalid_grant');
    expect(await world.isActive(tv)).to.equal(false);
    expect(await outcome(remove(phone, tv))).to.equal('404 not_found');
  });

  it('signs out all others, and leaves the caller and the neighbours', async () => {
    const neighbour = await world.home();
    await api.signIn(phone);
    expect(await outcome(phone.send('DELETE', `${V1}/sessions/`)), 'an empty id').to.equal('404 not_found');
    expect(await outcome(phone.send('DELETE', `${V1}/sessions`))).to.equal('204');
    expect((await phone.sessions()).map(({ id }) => id)).to.deep.equal([sid(phone.tokens)]);
    expect(await world.isActive(neighbour.phone.tokens)).to.equal(true);
  });

  it('treats someone else’s session as not there', async () => {
    const stranger = (await world.home()).phone;
    expect(await outcome(remove(stranger, tv))).to.equal('404 not_found');
    expect(await outcome(rename(stranger, { attributes: { device_name: 'Mine' } }))).to.equal('404 not_found');
    expect(await outcome(stranger.get(`${V1}/sessions?user_id=${user.id}`))).to.equal('403 forbidden');
    expect(await world.isActive(tv)).to.equal(true);
  });

  it('does all of that on the /account page', async () => {
    const second = await api.signIn(phone, { device_name: 'Attic' });
    let page = await new Visitor(api).logIn('/account', user);
    expect(page.text).to.include('Den').and.include('Living room box').and.include('10 seconds ago');
    page = await page.submit({ session_id: sid(tv), device_name: '<i>Loft</i>', intent: 'rename' });
    expect(page.html).to.include('&lt;i&gt;Loft').and.not.include('<i>');
    page = await page.submit({ session_id: sid(tv), intent: 'sign_out' });
    expect([await world.isActive(tv), await world.isActive(second)]).to.deep.equal([false, true]);
    const stranger = (await world.home()).phone.tokens;
    expect((await page.submit({ session_id: sid(stranger), intent: 'sign_out' })).status).to.equal(404);
    page = await page.submit({ intent: 'sign_out_all' });
    expect(page.text).to.include('No device is signed in');
    expect([await world.isActive(second), await world.isActive(stranger)]).to.deep.equal([false, true]);
  });
});

eachStore('The device cap, when full means refuse', (kind) => {
  const world = useWorld(kind, { device: { max_per_account: 2 } });

  it('holds under parallel approvals on two replicas', async () => {
    const { api, phone } = await world.home();
    const phones = [phone, (await world.addServer()).api.with(phone.headers)];
    const codes = await times(20, (index) => api.start({ client_id: index % 3 ? 'xyz123' : 'other' }));
    const answers = await Promise.all(codes.map((code, index) => outcome(phones[index % 2].verify(code))));
    expect(tally(answers)).to.deep.equal({ 200: 2, [FULL]: 18 });
    expect(tally(await Promise.all(codes.map((code) => outcome(api.poll(code)))))).to.deep.equal({
      201: 2,
      '202 authorization_pending': 18,
    });
  });

  it('holds while approvals and redemptions overlap', async () => {
    const { api, phone } = await world.home();
    const answers = await times(12, async () => {
      const code = await api.start();
      await phone.verify(code);
      return (await api.poll(code)).status;
    });
    expect(tally(answers)).to.deep.equal({ 201: 2, 202: 10 });
  });

  it('gives one place to one code, however often it is approved', async () => {
    const { api, phone } = await world.home();
    await api.signIn(phone);
    const code = await api.start();
    expect(tally(await times(6, () => outcome(phone.verify(code))))).to.deep.equal({ 200: 6 });
    await ok(api.poll(code));
    expect(await outcome(phone.verify(code))).to.equal('200');
  });

  it('frees a place at a sign-out, and when an approval expires unredeemed', async () => {
    const { api, phone } = await world.home();
    const tv = await api.signIn(phone);
    await api.approved(phone);
    world.advance(1000);
    const [third, fourth] = await times(2, () => api.start());
    const refusal = await phone.verify(third);
    expect([refusal.outcome, refusal.detail]).to.satisfy(
      ([what, detail]) => what === FULL && detail.includes('/sessions'),
    );
    await ok(remove(phone, tv));
    expect([await outcome(phone.verify(third)), await outcome(phone.verify(fourth))]).to.deep.equal(['200', FULL]);
    world.advance(800);
    expect(await outcome(phone.verify(fourth))).to.equal('200');
  });

  it('leads a viewer from the refusal to a free place and back', async () => {
    const { user, api, phone } = await world.home();
    const [old] = [await api.signIn(phone), await api.signIn(phone)];
    const code = await api.start();
    const refusal = await (await new Visitor(api).logIn(code.verification_uri_complete, user)).submit({
      decision: 'approve',
    });
    expect(refusal).to.include({ status: 409, title: 'No room for another device' });
    const devices = await (await refusal.follow('Choose a device to sign out')).submit({
      session_id: sid(old),
      intent: 'sign_out',
    });
    await (await devices.follow('Back to the TV that is waiting')).submit({ decision: 'approve' });
    expect(await outcome(api.poll(code))).to.equal('201');
  });
});

eachStore('The device cap, when full means sign_out_oldest', (kind) => {
  const world = useWorld(kind, { device: { max_per_account: 2, when_full: 'sign_out_oldest' } });

  it('evicts the oldest box at redemption, not at approval, and never the phone', async () => {
    const { api, phone } = await world.home();
    const boxes = [];
    for (let count = 0; count < 2; count++) {
      world.advance(1);
      boxes.push(await api.signIn(phone));
    }
    const code = await api.approved(phone);
    expect(await world.isActive(boxes[0])).to.equal(true);
    world.advance(1);
    boxes.push(await ok(api.poll(code)));
    expect(await Promise.all([...boxes, phone.tokens].map((tokens) => world.isActive(tokens)))).to.deep.equal([
      false,
      true,
      true,
      true,
    ]);
  });

  it('leaves exactly the cap after parallel redemptions', async () => {
    const { api, phone } = await world.home();
    const codes = await times(8, () => api.approved(phone));
    await Promise.all(codes.map((code) => ok(api.poll(code))));
    expect(await phone.sessions()).to.have.length(3);
  });
});
