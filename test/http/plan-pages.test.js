import { expect } from 'chai';
import { decodeJwt } from 'jose';
import { BILLING, KeyedBox, stb } from '../box-keys/boxes.js';
import { ok, outcome } from '../support/api.js';
import { LINKS } from '../support/brands.js';
import { startProvider } from '../support/provider.js';
import { box } from '../support/settings.js';
import { freePort } from '../support/system.js';
import { Visitor } from '../support/visitor.js';
import { World } from '../support/world.js';

const CONSENT = 'Sign in this device?';
const PENDING = '202 authorization_pending';
const device = { max_per_account: 2, max_by_flag: { 'plan-4': 4, unlimited: 0 } };
const sid = (tokens) => decodeJwt(tokens.access_token).sid;
const all = (page, selector) => page.find('body').querySelectorAll(selector);
const offered = (page) => all(page, '[name=replace_session_id]').map((input) => input.getAttribute('value'));
const words = (element) => element.text.replace(/\s+/g, ' ').trim();

describe('The pages of a household', () => {
  const world = new World();
  let provider;
  before(async () => {
    const port = await freePort();
    provider = await startProvider('main', port);
    const clients = [box('paid', { require_flags: ['subscriber'], device: { one_session_per_serial: true } })];
    const pages = { brand: { links: LINKS } };
    await world.open(
      'sqlite',
      { device, clients: [...clients, stb('stb'), BILLING], pages, providers: [provider.settings] },
      { port },
    );
  });
  after(() => Promise.all([world.close(), provider.stop()]));

  /** A household with these TVs, and a browser that is logged in to it. */
  async function household(flags, ...boxes) {
    const { user, api, phone } = await world.home({ flags });
    const tvs = [];
    for (const fields of boxes) {
      tvs.push(await api.signIn(phone, fields));
      world.advance(1);
    }
    const visitor = new Visitor(api);
    const account = await visitor.logIn('/account', user);
    async function scan(fields) {
      const code = await api.start(fields);
      return { code, page: await visitor.visit(code.verification_uri_complete) };
    }
    return { user, api, phone, tvs, visitor, account, scan };
  }

  it('count the TVs of its plan before Approve, and say nothing with no cap', async () => {
    const { account, scan } = await household(['plan-4'], {}, {}, {});
    const { page } = await scan();
    expect([page, account].map((one) => one.find('#places').text)).to.deep.equal(Array(2).fill('3 of 4 TVs in use'));
    expect(offered(page)).to.deep.equal([]);
    const free = await household(['unlimited'], {}, {}, {});
    expect([free.account.find('#places'), (await free.scan()).page.find('#places')]).to.deep.equal([null, null]);
  });

  it('offer the TVs at the cap, the longest unused first, and replace the chosen one when the new one starts', async () => {
    const { api, tvs, scan } = await household([], { device_name: 'Den' }, { device_name: 'Attic' });
    await ok(api.refresh(tvs[0]));
    const { code, page } = await scan();
    expect(offered(page)).to.deep.equal([sid(tvs[1]), sid(tvs[0])]);
    expect(page.find('.places a').getAttribute('href')).to.equal(LINKS.plans);
    expect(page.find('[name=replace_session_id][checked]'), 'none is chosen for the viewer').to.equal(null);
    expect((await page.submit({ decision: 'approve', replace_session_id: sid(tvs[1]) })).title).to.equal(
      'Look at your TV',
    );
    expect(await world.isActive(tvs[1])).to.equal(true);
    await ok(api.poll(code));
    expect([await world.isActive(tvs[0]), await world.isActive(tvs[1])]).to.deep.equal([true, false]);
  });

  it('sign nothing out for a denial, and ask again if the chosen TV has gone or is another’s', async () => {
    const { api, tvs, account, scan } = await household([], {}, {});
    await (await scan()).page.submit({ decision: 'deny', replace_session_id: sid(tvs[0]) });
    const { code, page } = await scan();
    await account.submit({ session_id: sid(tvs[1]), intent: 'sign_out' });
    const [strangers] = (await household([], {})).tvs;
    for (const gone of [tvs[1], strangers]) {
      const again = await page.submit({ decision: 'approve', replace_session_id: sid(gone) });
      expect([again.title, again.find('#places').text]).to.deep.equal([CONSENT, '1 of 2 TVs in use']);
    }
    expect([
      await outcome(api.poll(code)),
      await world.isActive(tvs[0]),
      await world.isActive(strangers),
    ]).to.deep.equal([PENDING, true, true]);
  });

  it('let a household that is over a smaller plan swap a TV', async () => {
    const { user, api, tvs, scan } = await household(['plan-4'], {}, {}, {});
    await world.changeUser(user, { flags: [] });
    const { code, page } = await scan();
    expect(page.find('#places').text).to.equal('3 TVs in use, and your plan has 2');
    await page.submit({ decision: 'approve', replace_session_id: sid(tvs[0]) });
    expect(await outcome(api.poll(code))).to.equal('201');
  });

  it('count a box that signs in by its key, but never offer it', async () => {
    const { user, tvs, scan, visitor } = await household([], {});
    async function addKeyedBox() {
      const keyed = new KeyedBox(world);
      await ok(keyed.link(user));
      await ok(keyed.signIn());
    }
    await addKeyedBox();
    expect(offered((await scan()).page)).to.deep.equal([sid(tvs[0])]);
    await addKeyedBox();
    const devices = await (await visitor.visit('/account')).submit({ session_id: sid(tvs[0]), intent: 'sign_out' });
    expect(devices.text).to.include('it came with your plan');
    expect((await scan()).page).to.include({ status: 409, title: 'No room for another device' });
  });

  it('show which TV sign_out_oldest would take', async () => {
    const { user, tvs } = await household([], {}, {});
    const { api } = await world.addServer({ device: { ...device, when_full: 'sign_out_oldest' } });
    const page = await new Visitor(api).logIn(`/device?user_code=${(await api.start()).user_code}`, user);
    expect(page.find('[name=replace_session_id][checked]').getAttribute('value')).to.equal(sid(tvs[0]));
  });

  it('send a lapsed subscriber to the plans, and go on with the same code once they have paid', async () => {
    const { user, api, visitor, scan } = await household([]);
    const { code, page } = await scan({ client_id: 'paid' });
    expect(page).to.include({ status: 403, title: 'You need a plan to watch' });
    expect([page.find('a.main').getAttribute('href'), page.find('[name=decision]')]).to.deep.equal([LINKS.plans, null]);
    await world.changeUser(user, { flags: ['subscriber'] });
    const fields = all(page, '.again input').map((input) => [input.getAttribute('name'), input.getAttribute('value')]);
    const consent = await visitor.visit(page.find('.again').getAttribute('action'), new URLSearchParams(fields));
    await consent.submit({ decision: 'approve' });
    expect(await outcome(api.poll(code))).to.equal('201');
  });

  it('say so too if the subscription lapses while the question is open', async () => {
    const { user, api, scan } = await household(['subscriber']);
    const { code, page } = await scan({ client_id: 'paid' });
    await world.changeUser(user, { flags: [] });
    expect(await page.submit({ decision: 'approve' })).to.include({ status: 403, title: 'You need a plan to watch' });
    expect(await outcome(api.poll(code))).to.equal(PENDING);
  });

  it('ask the provider again about a plan that was bought there', async () => {
    const person = provider.person({ roles: [] });
    const visitor = new Visitor(world.api);
    const through = async (page) =>
      visitor.visit(await provider.pass(visitor, (await page.submit({ provider: 'main' })).location));
    const refusal = await through(
      await visitor.visit((await world.api.start({ client_id: 'paid' })).verification_uri_complete),
    );
    expect(words(refusal.find('[name=provider]'))).to.equal('I have a plan now');
    provider.person({ ...person, roles: ['subscriber'] });
    world.advance(1);
    expect((await through(refusal)).title).to.equal(CONSENT);
  });

  it('ask for neither a place nor a plan when a box signs in again', async () => {
    const again = { client_id: 'paid', serial_number: 'A1' };
    const { user, scan } = await household(['subscriber'], again, {});
    await world.changeUser(user, { flags: [] });
    const { page } = await scan(again);
    expect([page.title, offered(page)]).to.deep.equal([CONSENT, []]);
  });

  it('tell TVs of one name apart', async () => {
    const serials = [{ serial_number: '6155-1-6162' }, { serial_number: '6155-2-6162' }, { serial_number: '77009931' }];
    const { visitor } = await household(['unlimited'], { device_name: 'Den' }, ...serials, {}, {});
    world.advance(600);
    expect(
      all(await visitor.visit('/account'), '.device summary')
        .slice(0, 6)
        .map(words),
    ).to.deep.equal([
      'Den Last used 10 minutes ago',
      'Living room box Last used 10 minutes ago Serial number …1-6162',
      'Living room box Last used 10 minutes ago Serial number …2-6162',
      'Living room box Last used 10 minutes ago Serial number …9931',
      'Living room box (1) Last used 10 minutes ago Signed in 10 minutes ago',
      'Living room box (2) Last used 10 minutes ago Signed in 10 minutes ago',
    ]);
  });

  it('ask before they sign everything out, remove the PIN or delete a profile', async () => {
    const { tvs, account } = await household([], {});
    let page = await account.submit({ pin: '4821', intent: 'set_pin' });
    for (const [label, intent, question, done] of [
      ['Remove the PIN', 'remove_pin', 'Remove the PIN?', 'The PIN is removed.'],
      ['Delete this profile', 'delete_profile', 'Delete the profile “Ana”?', 'The profile is deleted.'],
      ['Sign out all devices', 'sign_out_all', 'Sign out all devices?', 'All devices are signed out.'],
    ]) {
      expect(page.find(`[value=${intent}]`), 'no button does it at once').to.equal(null);
      const asking = await (await (await page.follow(label)).follow('Cancel')).follow(label);
      expect([asking.title, await world.isActive(tvs[0])]).to.deep.equal([question, true]);
      page = await asking.submit({ intent });
      expect(page.find('[role=status]').text).to.equal(done);
    }
    expect(await world.isActive(tvs[0])).to.equal(false);
  });
});
