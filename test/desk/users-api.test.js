import { randomUUID } from 'node:crypto';
import { expect } from 'chai';
import { ok, outcome, sid, V1 } from '../support/api.js';
import { scratchFile, sofakey } from '../support/processes.js';
import { ADULT, CHILD, settings } from '../support/settings.js';
import { eachStore } from '../support/stores.js';
import { times } from '../support/system.js';
import { useWorld } from '../support/world.js';
import { DESK, trailOf, usersApi } from './desk.js';

eachStore('The users API', (kind) => {
  const limits = { failed_logins_per_account_and_address: 2, wrong_codes_per_account: 2, wrong_pins_per_session: 1 };
  const world = useWorld(kind, { ...DESK, limits, device: { max_per_account: 4 } });
  let crm;
  before(() => {
    crm = usersApi(world);
  });

  it('finds a person by each whole value in any letter case, and by nothing less', async () => {
    const claims = { email: 'Maija.M@Example.org', phone_number: '+358501112223' };
    const { user, api, phone } = await world.home({ username: 'Maija', aliases: ['Asiakas-77'], claims });
    await api.signIn(phone, { serial_number: 'Sn-0a1B' });
    for (const text of [
      user.id,
      'MAIJA',
      'asiakas-77',
      ' maija.m@example.ORG ',
      '+358501112223',
      '+358 50 111-2223',
      'sN-0A1b',
    ])
      expect(await crm.found(text), text).to.deep.equal([user.id]);
    for (const text of ['Maij', 'sn-0a', 'sn-%', '.*', '{"$ne":null}', "' OR 1=1 --"])
      expect(await crm.found(text), text).to.deep.equal([]);
  });

  it('lists everyone who claims an email or a serial number, and says what is proven', async () => {
    const email = 'shared@example.org';
    const seller = await world.home({ claims: { email, email_verified: true } });
    const buyer = await world.home({ claims: { email } });
    const proofs = (await ok(crm.search(email))).data.map(({ id, attributes }) => [id, attributes.email_verified]);
    expect(Object.fromEntries(proofs)).to.deep.equal({ [seller.user.id]: true, [buyer.user.id]: false });

    const sold = await seller.api.signIn(seller.phone, { serial_number: 'RESOLD' });
    await ok(crm.delete(seller.user, `/sessions/${sid(sold)}`));
    await buyer.api.signIn(buyer.phone, { serial_number: 'resold' });
    expect((await ok(crm.search('Resold'))).data.map(({ id, meta }) => [id, meta])).to.deep.equal([
      [buyer.user.id, { serial_number: 'resold', serial_number_verified: false, signed_in: true }],
      [seller.user.id, { serial_number: 'RESOLD', serial_number_verified: false, signed_in: false }],
    ]);
  });

  it('says so when a serial number has more owners than it lists', async () => {
    await times(51, async () => {
      const { api, phone } = await world.home();
      await api.signIn(phone, { serial_number: '00000000' });
    });
    const { data, meta } = await ok(crm.search('00000000'));
    expect([data.length, meta.truncated]).to.deep.equal([50, true]);
  });

  it('reads a person whose id needs escaping, and pages their sessions and events', async () => {
    const { user, api, phone } = await world.home({ id: `main:a/b ?#%+ä${kind}` });
    await times(2, () => api.signIn(phone));
    const { body } = await crm.get(user);
    expect(body.data.attributes).to.deep.include({ username: user.username, flags: ['TEST_FLAG1'], disabled: false });
    expect(body.meta).to.deep.equal({ boxes_used: 2, boxes_allowed: 4, lock_outs: [] });
    async function all(below) {
      let page = await ok(crm.get(user, `${below}?page[size]=2`));
      const items = [...page.data];
      while (page.links.next) {
        world.advance(1);
        page = await ok(crm.api.get(page.links.next.slice(world.issuer.length)));
        items.push(...page.data);
      }
      return items;
    }
    expect((await all('/sessions')).map(({ id }) => id)).to.have.members((await phone.sessions()).map(({ id }) => id));
    world.advance(1);
    const events = await all('/audit_events');
    expect(events.filter(({ attributes }) => attributes.event === 'signed_in')).to.have.length(3);
    expect(new Set(events.map(({ id }) => id)).size).to.equal(events.length);
  });

  it('records each look and change under the member of staff', async () => {
    const { user, api, phone } = await world.home();
    const tv = await api.signIn(phone);
    const as = '?staff_id=agent-7';
    const steps = [
      [() => crm.api.get(`${V1}/users${as}&filter[q]=${user.id}`), 'account_viewed search'],
      [() => crm.get(user, as), 'account_viewed account'],
      [() => crm.get(user, `/sessions${as}`), 'account_viewed sessions'],
      [() => crm.get(user, `/audit_events${as}`), 'account_viewed audit_events'],
      [() => crm.get(user, `/export${as}`), 'account_exported'],
      [() => crm.patch(user, {}, as), 'account_viewed account'],
      [() => crm.patch(user, { flags: ['HD'] }, as), 'flags_changed +HD -TEST_FLAG1'],
      [() => crm.delete(user, `/limits${as}`), 'account_unlocked'],
      [() => crm.delete(user, `/sessions/${sid(tv)}${as}`), 'signed_out'],
      [() => crm.delete(user, `/sessions${as}`), 'all_signed_out'],
      [() => crm.patch(user, { disabled: true }, as), 'account_disabled'],
      [() => crm.patch(user, { disabled: false }, as), 'account_enabled'],
      [() => crm.delete(user, as), 'account_erased'],
    ];
    for (const [step, expected] of steps) {
      world.advance(1);
      await ok(step());
      const fresh = (await trailOf(world, user)).filter(({ at }) => at === world.time);
      const said = fresh.map(({ type, detail, actor, staff }) => [actor, staff, type, detail].join(' ').trim());
      expect(said).to.include(`client:crm agent-7 ${expected}`);
    }
  });

  it('signs out one device or all, and never another person’s', async () => {
    const [{ user, api, phone }, other] = [await world.home(), await world.home()];
    const [one, two, approved] = [await api.signIn(phone), await api.signIn(phone), await api.approved(phone)];
    expect(await outcome(crm.delete(other.user, `/sessions/${sid(one)}`))).to.equal('404 not_found');
    await ok(crm.delete(user, `/sessions/${sid(two)}`));
    expect([await world.isActive(one), await world.isActive(two)]).to.deep.equal([true, false]);
    await ok(crm.delete(user, '/sessions'));
    expect(await outcome(api.refresh(one))).to.equal('400 invalid_grant');
    expect((await api.poll(approved)).status).to.be.within(400, 404);
    expect([await world.isActive(phone.tokens), await world.isActive(other.phone.tokens)]).to.deep.equal([false, true]);
  });

  it('changes flags without a sign-out, and disables with one', async () => {
    const { user, api, phone } = await world.home();
    const tv = await api.signIn(phone);
    await ok(crm.patch(user, { flags: ['plan-6'] }));
    const refreshed = await ok(api.refresh(tv));
    expect(refreshed.user_flags).to.deep.equal(['plan-6']);
    expect(await ok(crm.patch(user, { disabled: true }))).to.deep.include({ disabled: true, flags: ['plan-6'] });
    expect(await outcome(api.login(user))).to.equal('400 invalid_grant');
    await ok(crm.patch(user, { disabled: false }));
    await ok(api.login(user));
    expect(await outcome(api.refresh(refreshed))).to.equal('400 invalid_grant');
  });

  it('opens the console to nobody', async () => {
    const user = await world.addUser();
    for (const flag of ['support', ' support-lead '])
      expect(await outcome(crm.patch(user, { flags: [flag], disabled: true }))).to.equal('403 forbidden');
    expect(await ok(crm.get(user))).to.deep.include({ flags: ['TEST_FLAG1'], disabled: false });

    const staff = await world.addUser({ flags: ['support'] });
    await ok(crm.patch(staff, { flags: ['support', 'HD'], disabled: true }));
    expect(await outcome(crm.patch(staff, { flags: ['support-lead'] }))).to.equal('403 forbidden');
    expect(await outcome(crm.patch(staff, { disabled: false }))).to.equal('403 forbidden');
    await ok(crm.patch(staff, { disabled: false, flags: ['HD'] }));
  });

  it('shows and lifts lock-outs of passwords, codes and PINs, for that person alone', async () => {
    const [own, other] = [await world.home({ pin: '4821' }), await world.home()];
    const { user, api, phone } = own;
    const tv = await api.signIn(phone, {}, { user_profile_id: CHILD });
    const leave = (pin_code) => api.refresh(tv, { login_user_profile: ADULT, pin_code });
    const code = await api.start();
    await leave('0000');
    for (const home of [own, other, own, other]) {
      await home.api.login({ ...home.user, password: 'wrong' });
      await home.phone.lookup({ user_code: 'BBBBBBBB' });
    }
    const tries = async () => [
      (await api.login(user)).status,
      (await phone.lookup(code)).status,
      (await leave('4821')).status,
    ];
    expect(await tries()).to.deep.equal([429, 429, 429]);
    expect((await crm.get(user)).body.meta.lock_outs.map(({ limit }) => limit)).to.have.members(Object.keys(limits));

    await ok(crm.delete(user, '/limits'));
    expect((await crm.get(user)).body.meta.lock_outs).to.deep.equal([]);
    expect(await tries()).to.deep.equal([201, 200, 201]);
    expect(await outcome(other.api.login(other.user))).to.equal('429 rate_limited');
  });

  it('exports all that is kept and no secret, the same by the API and the command', async () => {
    const { user, api, phone } = await world.home({ pin: '4821' });
    const gone = await api.signIn(phone, { device_name: 'Old TV', serial_number: 'OLD-1' });
    await ok(crm.delete(user, `/sessions/${sid(gone)}`));
    const tv = await ok(api.refresh(await api.signIn(phone, { device_name: 'New TV' })));
    const exported = await ok(crm.get(user, '/export'));
    expect(exported.account.claims).to.deep.equal(user.claims);
    expect(exported.sessions.map((one) => [one.device_name, one.end_reason])).to.have.deep.members([
      [null, null],
      ['Old TV', 'revoked_by_service'],
      ['New TV', null],
    ]);
    expect(exported.device_requests.map((one) => one.device_name)).to.have.members(['Old TV', 'New TV']);
    expect(exported.audit_events).to.have.length((await trailOf(world, user)).length);
    const { store } = world.main.context;
    const [{ passwordHash, pinHash, epoch }, { tokenId }] = [
      await store.accounts.find(user.id),
      await store.sessions.find(sid(tv)),
    ];
    for (const secret of [passwordHash, pinHash, epoch, tokenId])
      expect(JSON.stringify(exported)).not.to.include(secret);

    const config = scratchFile('config.yaml', settings(world.storeUrl, world.port, DESK));
    const { code, out, err } = await sofakey([
      'accounts',
      'export',
      user.username,
      '--staff',
      'dpo',
      '--config',
      config,
    ]);
    expect(code, err).to.equal(0);
    const { audit_events, exported_at, ...printed } = JSON.parse(out);
    expect(exported).to.deep.include(printed);
    expect(audit_events.find(({ actor }) => actor === 'command')).to.include({
      event: 'account_exported',
      staff_id: 'dpo',
    });
  });

  it('erases a person, and keeps only who did it', async () => {
    const { user, api, phone } = await world.home({ claims: { email: 'erase.me@example.org' } });
    const tv = await api.signIn(phone, { serial_number: 'ERASE-ME' });
    await ok(crm.delete(user));
    expect(await outcome(api.refresh(tv))).to.equal('400 invalid_grant');
    for (const text of [user.id, user.username, 'erase.me@example.org', 'ERASE-ME'])
      expect(await crm.found(text)).to.deep.equal([]);
    for (const again of [crm.get(user), crm.get(user, '/export'), crm.delete(user), crm.delete(user, '/sessions')])
      expect(await outcome(again)).to.equal('404 not_found');
    expect((await trailOf(world, user)).map(({ type }) => type)).to.deep.equal(['account_erased']);
  });

  it('changes nothing for a wrong permission, and approves no TV', async () => {
    const { user, api, phone } = await world.home();
    const before = await trailOf(world, user);
    const changes = (as) => [
      as.patch(user, { disabled: true }),
      ...['', '/sessions', `/sessions/${sid(phone.tokens)}`, '/limits'].map((below) => as.delete(user, below)),
    ];
    const looks = (as) => [
      as.search(user.id),
      ...['', '/sessions', '/audit_events', '/export'].map((below) => as.get(user, below)),
    ];
    const outcomes = async (replies) => [...new Set(await Promise.all(replies.map(outcome)))];
    const reader = usersApi(world, 'reports');
    expect(await outcomes(changes(reader))).to.deep.equal(['403 forbidden']);
    for (const [caller, expected] of [
      [world.backend, '403 forbidden'],
      [phone, '401 invalid_client'],
      [api, '401 invalid_client'],
    ]) {
      const as = usersApi(world, '', caller);
      expect(await outcomes([...changes(as), ...looks(as)])).to.deep.equal([expected]);
    }
    expect(await outcome(crm.api.verify(await api.start(), { user_id: user.id }))).to.equal('403 forbidden');
    expect(await trailOf(world, user)).to.deep.equal(before);
    expect(await world.isActive(phone.tokens)).to.equal(true);
    expect(await outcomes(looks(reader))).to.deep.equal(['200']);
  });

  it('names what is wrong with a request, and changes nothing', async () => {
    const { user, phone } = await world.home();
    const patch = (data) => crm.api.send('PATCH', `${V1}/users/${user.id}`, { json: { data } });
    for (const [reply, status, detail] of [
      [crm.api.get(`${V1}/users`), 400, /filter\[q\].* is required/],
      [crm.search('  '), 400, /filter\[q\]/],
      [crm.search('a\0b'), 400, /filter\[q\]/],
      [crm.api.get(`${V1}/users?filter[email]=a`), 400, /filter\[email\] is not supported/],
      [crm.get(user, '/audit_events?page[after]=x'), 400, /cursor/],
      [crm.get({ id: randomUUID().repeat(9) }), 404, /No account/],
      [crm.patch(user, { disable: true }), 400, /disable/],
      [crm.patch(user, { disabled: 'yes' }), 400, /disabled must be true or false/],
      [crm.patch(user, { flags: [''] }), 400, /flags/],
      [patch({ type: 'User', id: 'another', attributes: { disabled: true } }), 409, /data.id/],
      [crm.delete(user, '/sessions?client_id=xyz123'), 400, /client_id is not supported/],
      [crm.delete(user, '/sessions', { session_id: 'one' }), 400, /session_id/],
      // What a session id that came out empty, or as "..", leaves of the path.
      [crm.delete(user, '/sessions/'), 404, /no such route/],
      [crm.delete(user, '/sessions/..'), 404, /no such route/],
    ]) {
      expect([(await reply).status, (await reply).detail], String(detail)).to.satisfy(
        ([given, said]) => given === status && detail.test(said),
      );
    }
    expect(await world.isActive(phone.tokens)).to.equal(true);
  });
});
