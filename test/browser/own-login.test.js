import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { expect } from 'chai';
import { formOf, ok, pkce } from '../support/api.js';
import { heading, inspect, PHONE, useBrowser } from '../support/browser.js';
import { startProvider } from '../support/provider.js';
import { freePort } from '../support/system.js';
import { World } from '../support/world.js';

describe('In Chromium, with a provider', () => {
  const world = new World();
  const open = useBrowser(world);
  let provider;
  before(async () => {
    const port = await freePort();
    provider = await startProvider('main', port);
    await world.open('sqlite', { providers: [{ ...provider.settings, name: 'Example TV' }] }, { port });
  });
  after(() => Promise.all([world.close(), provider.stop()]));
  const press = (page, name) => page.getByRole('button', { name, exact: true }).click();
  async function logIn(page) {
    provider.person();
    await press(page, 'Sign in with Example TV');
  }

  it('a phone with no JavaScript goes from the link, through the provider, to a TV on a visit', async () => {
    const code = await world.api.start({ device_name: 'Hotel TV' });
    await inspect(await open(code.verification_uri_complete), 'login-choice');
    const phone = await open(code.verification_uri_complete, { ...PHONE, javaScriptEnabled: false });
    await logIn(phone);
    await phone.getByLabel('I am visiting').check();
    await press(phone, 'Approve');
    await heading(phone, 'Look at your TV');
    expect((await ok(world.api.oauthPoll(code))).refresh_expires_in).to.equal(86_400);
  });

  it('a household adds a profile, sets its PIN, sees how each TV came in, and logs out', async () => {
    const page = await open('/account');
    await logIn(page);
    await page.getByText('Add a profile').click();
    await page.locator('#profile_name').fill('Kids');
    await page.getByLabel('This is a child’s profile').check();
    await press(page, 'Add');
    await page.getByText('Choose a PIN').click();
    await page.getByLabel('New PIN').fill('4821');
    await page.getByLabel('New PIN').press('Enter');
    await page.getByText('The PIN is set.').waitFor();

    const code = await world.api.start({ device_name: 'Hotel TV', serial_number: '615500266162' });
    await page.goto(code.verification_uri_complete);
    await inspect(page, 'consent-visit');
    await page.getByLabel('I am visiting').check();
    await press(page, 'Approve');
    await heading(page, 'Look at your TV');
    await ok(world.api.poll(code));
    await page.goto(`${world.issuer}/account`);
    await page.getByText('Kids child').click();
    await page.locator('.device summary').click();
    await inspect(page, 'account-household');
    expect(await page.locator('.device').innerText()).to.match(/Visit ends.*615500266162.*With a code/s);

    await page.goto(`${world.issuer}/oauth/logout`);
    await inspect(page, 'logout');
    await press(page, 'Sign out of this browser');
    await heading(page, 'You are signed out');
  });

  for (const javaScriptEnabled of [true, false]) {
    it(`a form_post answer reaches the app ${javaScriptEnabled ? 'by itself' : 'by a button'}`, async () => {
      let posted;
      const app = createServer(async (request, response) => {
        if (request.method === 'POST') posted = Object.fromEntries(new URLSearchParams(await text(request)));
        response.setHeader('Content-Type', 'text/html').end('<h1>The app</h1>');
      }).listen(0, '127.0.0.1');
      await once(app, 'listening');
      const redirect_uri = `http://127.0.0.1:${app.address().port}/callback`;
      const request = {
        client_id: 'companion',
        redirect_uri,
        response_type: 'code',
        response_mode: 'form_post',
        state: 'kept',
        ...pkce().challenge,
      };
      const page = await open(`/oauth/authorize?${formOf(request)}`, { ...PHONE, javaScriptEnabled });
      await logIn(page);
      await press(page, 'Approve');
      if (!javaScriptEnabled) await press(page, 'Continue');
      await heading(page, 'The app');
      app.close();
      expect(posted).to.have.keys('code', 'state', 'iss').and.include({ state: 'kept' });
    });
  }
});
