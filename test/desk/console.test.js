import { expect } from 'chai';
import { bearer, ok, outcome, sid, V1 } from '../support/api.js';
import { eachStore } from '../support/stores.js';
import { times } from '../support/system.js';
import { Visitor } from '../support/visitor.js';
import { useWorld } from '../support/world.js';
import { confirm, consoleVisitor, DESK, staffMember, trailOf, usersApi } from './desk.js';

const ACTIONS = ['sign-out', 'sign-out-all', 'unlock', 'disable', 'enable', 'erase'];

eachStore('The support console', (kind) => {
  const world = useWorld(kind, {
    ...DESK,
    device: { max_per_account: 2, when_full: 'sign_out_oldest', one_session_per_serial: true },
    limits: { failed_logins_per_account_and_address: 2 },
  });
  const textOf = (page, selector) => page.find(selector).text.replace(/\s+/g, ' ');

  it('lets in only staff, and brings them back to the page that they asked for', async () => {
    const [user, staff] = [await world.addUser(), await world.addUser({ flags: ['support'] })];
    const visitor = consoleVisitor(world);
    const target = `/account?id=${user.id}`;
    expect(await visitor.logIn(target, { ...staff, password: 'wrong' })).to.include({ status: 400, title: 'Log in' });
    const refused = await visitor.logIn(target, user);
    expect([refused.status, textOf(refused, '[role=alert]')]).to.satisfy(([s, t]) => s === 403 && /no access/.test(t));
    expect((await visitor.logIn(target, staff)).title).to.equal('Ana');

    const elsewhere = await (await consoleVisitor(world).visit('/')).submit({
      username: staff.username,
      password: staff.password,
      next: '//example.org/',
    });
    expect(elsewhere.title).to.equal('Find a household');
  });

  it('shares no login with the viewers’ pages, and is not on their port', async () => {
    const { user, visitor } = await staffMember(world);
    const viewer = new Visitor(world.api);
    await viewer.logIn('/account', user);
    const [viewerCookie, staffCookie] = [
      viewer.cookies.get('sofakey_login'),
      visitor.cookies.get('sofakey_console_login'),
    ];
    expect([viewerCookie, staffCookie]).to.not.include(undefined);
    const stranger = consoleVisitor(world);
    stranger.cookies = new Map([...viewer.cookies, ['sofakey_console_login', viewerCookie]]);
    const { access_token } = await ok(world.api.login(user));
    expect((await stranger.visit('/', undefined, bearer(access_token))).title).to.equal('Log in');
    viewer.cookies.set('sofakey_login', staffCookie);
    expect((await viewer.visit('/account')).find('[name=password]')).to.not.equal(null);
    expect((await viewer.visit(`/account/history?id=${user.id}`)).status).to.equal(404);
    expect((await visitor.visit(`${V1}/users/${user.id}`)).status).to.equal(404);
  });

  it('shuts staff out as soon as they lose the flag, are disabled, log out or time out', async () => {
    const user = await world.addUser();
    const endings = [
      (staff) => world.changeUser(staff.user, { flags: [] }),
      (staff) => world.changeUser(staff.user, { disabled: true }),
      (staff) => world.changeUser(staff.user, { password: 'a new password' }),
      async ({ visitor }, page) => {
        const cookies = new Map(visitor.cookies);
        await page.submit({ csrf: page.find('[name=csrf]').getAttribute('value') });
        visitor.cookies = cookies;
      },
      () => world.advance(8 * 3600),
    ];
    for (const end of endings) {
      const staff = await staffMember(world);
      const asking = await staff.open(user, '/disable');
      await end(staff, asking);
      expect((await staff.open(user)).title).to.equal('Log in');
      expect((await confirm(staff.visitor, asking)).title).to.equal('Log in');
    }
    await ok(world.api.login(user));
  });

  it('goes from one search to the household, or to a list, and records each look', async () => {
    const { user: staff, visitor } = await staffMember(world, 'support');
    const [one, other] = await times(2, () => world.home({ claims: { email: 'both@example.org' } }));
    await one.api.signIn(one.phone, { serial_number: 'AB-12', device_name: 'Kitchen' });
    const page = await visitor.visit('/?q=ab-12');
    expect(textOf(page, '#devices')).to.include('Kitchen').and.include('Serial AB-12 not proven');
    expect(textOf(page, '#plan')).to.include('1 of 2 in use');
    const list = await visitor.visit('/?q=BOTH@example.org');
    expect(list.text).to.include('2 accounts match').and.include(other.user.username);
    expect((await visitor.visit('/?q=nobody')).text).to.include('Nobody matches “nobody”');
    const looks = (await trailOf(world, one.user)).filter(({ type }) => type === 'account_viewed');
    expect(looks.map((look) => [look.detail, look.actor, look.staff])).to.have.deep.members(
      ['account', 'search'].map((detail) => [detail, `console:${staff.id}`, staff.username]),
    );
    expect((await page.follow('Who has looked')).text).to.include(`opened by ${staff.username} at the support desk`);
    expect(JSON.parse((await page.follow('Download data')).html).user_id).to.equal(one.user.id);
  });

  it('says in plain words why a TV was signed out', async () => {
    const remove = (as, path) => ok(as.send('DELETE', V1 + path));
    const cases = [
      [
        ({ api, tv }) => ok(api.oauth('revoke', { token: tv.refresh_token, client_id: 'xyz123' })),
        'on the device itself',
      ],
      [({ phone, tv }) => remove(phone, `/sessions/${sid(tv)}`), 'by the customer, in an app'],
      [({ user }) => usersApi(world).delete(user, '/sessions?staff_id=agent-7'), 'by agent-7, through The CRM'],
      [({ user }) => world.changeUser(user, { password: 'a new password' }), 'password was changed, which signs'],
      [({ user }) => world.changeUser(user, { disabled: true }), 'The account was disabled.'],
      [({ api, phone }) => times(2, () => api.signIn(phone)), 'The plan was full'],
      [({ api, phone }) => api.signIn(phone, { serial_number: 'B1' }), 'The same TV signed in again'],
      [({ api, phone, tv }) => api.signIn(phone, {}, { replace_session_id: sid(tv) }), 'give its place to a new TV'],
      [
        async ({ api, tv }) => {
          await ok(api.refresh(await ok(api.refresh(tv))));
          world.advance(3600);
          await api.refresh(tv);
        },
        'as if it had been copied',
      ],
      [() => world.advance(86_400), 'the visit is over', { sign_out_after: 86_400 }],
      [() => world.advance(400 * 86_400), 'its sign-in ran out'],
    ];
    for (const [end, words, choice] of cases) {
      const home = await world.home();
      const tv = await home.api.signIn(home.phone, { device_name: 'Bedroom', serial_number: 'B1' }, choice);
      world.advance(1);
      await end({ ...home, tv });
      const page = await (await staffMember(world, 'support')).open(home.user);
      const rows = page.find('#departures')?.querySelectorAll('li') ?? [];
      expect(rows.find((row) => row.text.includes('Bedroom'))?.text, words).to.include(words);
      expect(page.find('#devices')?.text ?? '').not.to.include('Bedroom');
    }
  });

  it('keeps what happened in sight however often staff have looked, and pages it', async () => {
    const { user, api, phone } = await world.home();
    await api.signIn(phone, { device_name: 'First TV' });
    world.advance(1);
    const crm = usersApi(world);
    await times(50, () => crm.delete(user, '/limits'));
    world.advance(1);
    for (let round = 0; round < 5; round++) await times(42, () => crm.get(user, '/sessions'));
    const newest = await (await staffMember(world)).open(user, '/history');
    expect(newest.find('.events').querySelectorAll('li')).to.have.length(50);
    expect(newest.text).to.include('unlocked by The CRM').and.not.include('First TV');
    expect((await newest.follow('Older')).text)
      .to.include('First TV')
      .and.not.include('unlocked');
  });

  it('asks before each change, and records it under the lead’s name', async () => {
    const lead = await staffMember(world);
    const { user, api, phone } = await world.home();
    const [one, two] = [await api.signIn(phone), await api.signIn(phone)];
    await times(2, () => api.login({ ...user, password: 'wrong' }));
    expect((await lead.open(user)).text).to.include('Too many wrong passwords from one network');
    const canLogIn = async () => (await api.login(user)).status === 201;
    const steps = [
      ['unlock', 'account_unlocked', canLogIn],
      ['sign-out', 'signed_out', async () => !(await world.isActive(one))],
      ['sign-out-all', 'all_signed_out', async () => !(await world.isActive(two))],
      ['disable', 'account_disabled', async () => (await world.main.context.accounts.get(user.id)).disabled],
      ['enable', 'account_enabled', canLogIn],
      ['erase', 'account_erased', async () => !(await world.main.context.accounts.get(user.id))],
    ];
    for (const [action, type, isDone] of steps) {
      const asking = await lead.open(user, `/${action}`, { session: sid(one) });
      if (action === 'erase') expect((await confirm(lead.visitor, asking, { word: 'yes' })).status).to.equal(400);
      expect(await isDone(), `before ${action}`).to.equal(false);
      const done = await confirm(lead.visitor, asking, { word: ' Erase ' });
      expect(done.find('[role=status]').text, action).to.match(/^(The|All) .*\.$/);
      expect(await isDone(), action).to.equal(true);
      expect((await trailOf(world, user)).find((event) => event.type === type).staff).to.equal(lead.user.username);
    }
  });

  it('changes nothing for staff who may only look, or for a form that is not the lead’s own', async () => {
    const [reader, lead] = [await staffMember(world, 'support'), await staffMember(world)];
    const { user, phone } = await world.home();
    const tokenOf = async (staff) => (await staff.visitor.visit('/')).find('[name=csrf]').getAttribute('value');
    const [readers, leads] = [await tokenOf(reader), await tokenOf(lead)];
    expect((await reader.open(user)).html).not.to.match(new RegExp(`/account/(${ACTIONS.join('|')})`));
    for (const action of ACTIONS) {
      const target = `/account/${action}?id=${user.id}&session=${sid(phone.tokens)}`;
      const post = ({ visitor }, csrf, headers) =>
        visitor.visit(target, new URLSearchParams({ csrf, word: 'erase' }), headers);
      const pages = [
        await reader.visitor.visit(target),
        await post(reader, readers),
        await post(lead, readers),
        await post(lead, ''),
        await post(lead, leads, { 'Sec-Fetch-Site': 'same-site' }),
      ];
      expect(
        pages.map(({ status }) => status),
        action,
      ).to.deep.equal([403, 403, 403, 403, 403]);
    }
    expect(await world.isActive(phone.tokens)).to.equal(true);
    expect((await trailOf(world, user)).map(({ type }) => type)).to.have.members(['signed_in', 'account_viewed']);
  });

  it('does not bring back a member of staff who was disabled', async () => {
    const lead = await staffMember(world);
    const dismissed = await world.addUser({ flags: ['support'], disabled: true });
    expect((await confirm(lead.visitor, await lead.open(dismissed, '/enable'))).status).to.equal(403);
    expect(await outcome(world.api.login(dismissed))).to.equal('400 invalid_grant');
  });

  it('shows a stranger’s text as text on every page', async () => {
    const text = `"><img src=x> $& {who}`;
    const lead = await staffMember(world);
    const { user, api, phone } = await world.home({ id: text + kind, claims: { name: text }, flags: [text] });
    const [tv, gone] = await times(2, (n) => api.signIn(phone, { device_name: text, serial_number: text + (n || '') }));
    await ok(usersApi(world).delete(user, `/sessions/${sid(gone)}?staff_id=${encodeURIComponent(text)}`));
    const other = await world.home();
    await other.api.signIn(other.phone, { serial_number: text });
    const pages = [
      await lead.open(user),
      await lead.open(user, '/history'),
      await lead.open(user, '/sign-out', { session: sid(tv) }),
      await lead.visitor.visit(`/?q=${encodeURIComponent(text)}`),
    ];
    for (const page of pages) {
      expect([page.status, page.find('img')]).to.deep.equal([200, null]);
      expect(page.text).to.include(text);
      expect(page.headers.get('content-security-policy')).to.include("default-src 'none'").and.not.include('script');
      expect(page.headers.get('cache-control')).to.equal('no-store');
    }
    expect(textOf(pages[0], '#departures')).to.include(`signed out by ${text}, through The CRM.`);
  });

  it('answers a bad address with a page that says what is wrong', async () => {
    const { visitor, user } = await staffMember(world);
    for (const [target, status, words] of [
      ['/account', 400, 'id is required'],
      ['/account?id=nobody', 404, 'No account has this id'],
      ['/account?id=%00', 404, 'No account has this id'],
      [`/account/history?id=${user.id}&before=x`, 400, 'cursor'],
      [`/account/sign-out?id=${user.id}`, 404, 'no such session'],
      ['/login/%E0/callback', 404, 'Not found'],
      ['/nowhere', 404, 'no such page'],
    ]) {
      const page = await visitor.visit(target);
      expect(page.status, target).to.equal(status);
      expect(page.text).to.include(words);
    }
  });
});
