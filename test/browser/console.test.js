import { expect } from 'chai';
import { consoleUrl, DESK } from '../desk/desk.js';
import { ok, sid, V1 } from '../support/api.js';
import { heading, inspect, PHONE, useBrowser } from '../support/browser.js';
import { startProvider } from '../support/provider.js';
import { CHILD } from '../support/settings.js';
import { freePort, times } from '../support/system.js';
import { useWorld } from '../support/world.js';

const DESKTOP = { viewport: { width: 1280, height: 800 } };
const HOSTILE = `<img src=x onerror=alert(1)> \u202eVT ${'W'.repeat(60)}`;

describe('The support console in a browser', function () {
  // Each page is checked by axe-core twice.
  this.timeout(180_000);
  let provider;
  const world = useWorld('sqlite', async () => {
    const port = await freePort();
    provider = await startProvider('staff', port);
    return {
      ...DESK,
      providers: [{ ...provider.settings, name: 'your work account', app_tokens: undefined, staff: true }],
      console: { ...DESK.console, port, url: `http://127.0.0.1:${port}`, logins: ['staff', 'password'] },
      device: { max_per_account: 2, when_full: 'sign_out_oldest' },
      limits: { failed_logins_per_account_and_address: 2 },
    };
  });
  after(() => provider.stop());
  const open = useBrowser(world);
  const press = (page, name, role = 'button') => page.getByRole(role, { name, exact: true }).click();

  async function search(page, text) {
    await page.getByRole('searchbox').fill(text);
    await page.keyboard.press('Enter');
  }

  it('takes a lead from a serial number to an answer, a sign-out, an unlock and an erasure', async () => {
    const claims = { name: 'Ana', email: 'ana@example.com', email_verified: true, phone_number: '+358401234567' };
    const { user, api, phone } = await world.home({
      username: 'ana',
      pin: '4821',
      flags: ['subscriber', 'HD'],
      claims,
    });
    const signIn = async (device_name, serial_number, choice) => {
      world.advance(5 * 60);
      const code = await api.approved(phone, { device_name, serial_number }, choice);
      world.advance(5);
      return ok(api.poll(code));
    };
    const cottage = await signIn('Cottage', 'SN-4410');
    world.advance(60);
    await ok(phone.send('DELETE', `${V1}/sessions/${sid(cottage)}`));
    await signIn('Bedroom', 'SN-7731');
    await signIn('Living room', 'SN-1002');
    const kids = await signIn('Playroom', 'SN-9054', { user_profile_id: CHILD });
    await times(2, () => api.login({ ...user, password: 'wrong' }));

    provider.person({ roles: ['support-lead'], email: 'lead@operator.example' });
    const page = await open(consoleUrl(world), DESKTOP);
    await inspect(page, 'console-login');
    await press(page, 'Log in with your work account');
    await heading(page, 'Find a household');
    await inspect(page, 'console-search');
    await search(page, 'sn-7731');
    await heading(page, 'Ana');
    expect(await page.locator('#departures li').first().innerText()).to.match(/Bedroom.*The plan was full/s);
    await inspect(page, 'console-household');

    await press(page, 'Sign out Playroom', 'link');
    await inspect(page, 'console-confirm');
    // The login runs out meanwhile, so the form's redirects go by the provider and back.
    world.advance(300);
    await press(page, 'Sign it out');
    await page.getByText('nothing has been changed yet').waitFor();
    expect(await world.isActive(kids)).to.equal(true);
    await press(page, 'Sign it out');
    await page.getByText('The device is signed out.').waitFor();
    expect(await world.isActive(kids)).to.equal(false);

    await press(page, 'Unlock', 'link');
    await press(page, 'Unlock');
    await page.getByText('The account is unlocked.').waitFor();
    await ok(api.login(user));
    await press(page, 'Disable', 'link');
    await press(page, 'Disable');
    await page.getByText('This account is disabled').waitFor();
    await inspect(page, 'console-disabled');
    await press(page, 'Who has looked', 'link');
    await inspect(page, 'console-looks');
    await page.goBack();

    await press(page, 'Erase', 'link');
    await page.getByLabel('Type “erase” to confirm').fill('erase');
    await inspect(page, 'console-erase');
    await press(page, 'Erase for good');
    await page.getByText('The account is erased.').waitFor();
    await search(page, 'ana');
    await page.getByText('Nobody matches').waitFor();
    await press(page, 'Log out');
    await heading(page, 'Log in');
  });

  it('fits a narrow window, whatever a device calls itself', async () => {
    const staff = await world.addUser({ flags: ['support'] });
    const homes = await times(2, () => world.home());
    for (const { api, phone } of homes) await api.signIn(phone, { device_name: HOSTILE, serial_number: 'SAME' });
    const page = await open(consoleUrl(world), PHONE);
    await page.getByLabel('Username').fill(staff.username);
    await page.getByLabel('Password').fill(staff.password);
    await press(page, 'Log in');
    await search(page, 'same');
    await page.getByText('2 accounts match').waitFor();
    await inspect(page, 'console-matches');
    await press(page, homes[0].user.username, 'link');
    await heading(page, 'Ana');
    expect(await page.locator('#devices').textContent()).to.include('<img src=x onerror=alert(1)>');
    await inspect(page, 'console-narrow');
    await page.goto(`${consoleUrl(world)}/account/erase?id=${homes[0].user.id}`);
    await heading(page, 'That is not allowed');
    await inspect(page, 'console-refused');
  });
});
