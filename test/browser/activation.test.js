import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect } from 'chai';
import jsQR from 'jsqr';
import { PNG } from 'pngjs';
import { formOf, outcome, pkce } from '../support/api.js';
import { codeOn, heading, inspect, PHONE, TV, useBrowser } from '../support/browser.js';
import { useWorld } from '../support/world.js';

describe('In Chromium', () => {
  const world = useWorld('sqlite', { device: { max_per_account: 2 } }, { demo: true });
  const open = useBrowser(world);
  let user;
  beforeEach(async () => {
    user = await world.addUser({ username: `ana${world.logs.length}@example.com` });
  });

  async function turnOnTv() {
    const tv = await open('/demo/tv', TV);
    const code = await codeOn(tv);
    await tv.locator('#qr').evaluate((image) => image.decode());
    const { data, width, height } = PNG.sync.read(await tv.screenshot());
    return { tv, code, scanned: jsQR(new Uint8ClampedArray(data), width, height).data };
  }

  async function logIn(phone, password = user.password) {
    await phone.locator('#username').fill(user.username);
    await phone.locator('#password').fill(password);
    await phone.locator('button.main').click();
  }

  const press = (page, name) => page.getByRole('button', { name, exact: true }).first().click();

  it('a phone scans the TV, logs in and approves, and the TV greets the profile', async () => {
    const { tv, code, scanned } = await turnOnTv();
    const phone = await open(scanned);
    await inspect(phone, 'login');
    await logIn(phone, 'mistyped');
    await phone.getByText('Wrong username or password').waitFor();
    await inspect(phone, 'login-wrong');
    await logIn(phone);
    await heading(phone, 'Sign in this device?');
    expect(await phone.locator('.code').textContent()).to.equal(code);
    await inspect(phone, 'consent');
    const [deny, approve] = await Promise.all(
      ['deny', 'approve'].map((value) => phone.locator(`[value=${value}]`).boundingBox()),
    );
    expect({ ...deny, x: 0 }, 'deny is as large as approve, and beside it').to.deep.equal({ ...approve, x: 0 });

    await phone.getByLabel('Kids').check();
    await press(phone, 'Approve');
    await heading(phone, 'Look at your TV');
    await inspect(phone, 'approved');
    await heading(tv, 'Hello, Kids');
  });

  it('a denial reaches the TV, and stands when the viewer goes back', async () => {
    const { tv, scanned } = await turnOnTv();
    const phone = await open(scanned);
    await logIn(phone);
    await press(phone, 'Deny');
    await heading(phone, 'Request denied');
    await inspect(phone, 'denied');
    await heading(tv, 'Sign-in was denied');
    await phone.goBack();
    await heading(phone, 'This code has already been used');
    await inspect(phone, 'already-decided');
    await press(tv, 'Get a new code');
    await heading(tv, 'Sign in to watch');
  });

  it('a wrong code and an expired one are asked for again, and the TV offers a new one', async () => {
    const { tv, code } = await turnOnTv();
    const phone = await open('/device');
    await inspect(phone, 'code');
    await phone.getByLabel('Code').fill('nope-nope');
    await press(phone, 'Continue');
    await phone.getByText('That code is wrong or has expired').waitFor();
    await inspect(phone, 'code-wrong');
    world.advance(1800);
    await phone.getByLabel('Code').fill(code);
    const [response] = await Promise.all([phone.waitForResponse('**/device'), press(phone, 'Continue')]);
    expect(response.status()).to.equal(404);
    // The restart ends the TV's held poll, and shows that the TV rides out an outage.
    await world.close();
    world.main = await world.addServer({}, { port: world.port, demo: true });
    await heading(tv, 'The code has expired');
  });

  it('a visitor’s TV goes back to a code the next day', async () => {
    const { tv, scanned } = await turnOnTv();
    const phone = await open(scanned);
    await logIn(phone);
    await phone.getByLabel('I am visiting').check();
    await press(phone, 'Approve');
    await heading(tv, 'Hello, Ana');
    await phone.getByRole('link', { name: 'See your devices' }).click();
    await inspect(phone, 'account-visit');
    world.advance(86_400);
    await codeOn(tv);
    expect(await tv.locator('#message').textContent()).to.equal('This TV was signed out.');
  });

  it('all of it works with JavaScript off', async () => {
    const { tv, code } = await turnOnTv();
    const phone = await open('/device', { ...PHONE, javaScriptEnabled: false });
    await phone.getByLabel('Code').fill(code.toLowerCase());
    await phone.keyboard.press('Enter');
    await logIn(phone);
    await press(phone, 'Approve');
    await heading(tv, 'Hello, Ana');
    await phone.getByRole('link', { name: 'See your devices' }).click();
    await phone.locator('.device summary').click();
    await phone.getByRole('textbox', { name: 'New name' }).fill('Den');
    await press(phone, 'Rename');
    expect(await phone.locator('#device-0').textContent()).to.equal('Den');
  });

  it('a full household picks the TV to replace, with JavaScript off', async () => {
    const app = await world.api.phone(user);
    const den = await world.api.signIn(app, { device_name: 'Den' });
    await world.api.signIn(app, { device_name: 'Attic' });
    const code = await world.api.start({ device_name: 'Bedroom' });
    const phone = await open(code.verification_uri_complete, { ...PHONE, javaScriptEnabled: false });
    await logIn(phone);
    await phone.getByText('2 of 2 TVs in use').waitFor();
    await press(phone, 'Approve');
    await phone.locator('[name=replace_session_id]:focus').waitFor();
    await phone.getByLabel('Den').check();
    await press(phone, 'Approve');
    await heading(phone, 'Look at your TV');
    expect([await outcome(world.api.poll(code)), await world.isActive(den)]).to.deep.equal(['201', false]);
  });

  it('a full household can deny without picking one', async () => {
    const app = await world.api.phone(user);
    for (const device_name of ['Den', 'Attic']) await world.api.signIn(app, { device_name });
    const phone = await open((await world.api.start()).verification_uri_complete);
    await logIn(phone);
    await press(phone, 'Deny');
    await heading(phone, 'Request denied');
  });

  it('the code grant’s redirect reaches an app on another origin', async () => {
    const app = createServer((_request, response) => response.end('back in the app')).listen(0, '127.0.0.1');
    await once(app, 'listening');
    const request = {
      response_type: 'code',
      client_id: 'companion',
      redirect_uri: `http://127.0.0.1:${app.address().port}/callback`,
      ...pkce().challenge,
    };
    const phone = await open(`/oauth/authorize?${formOf(request)}`);
    await logIn(phone);
    await heading(phone, 'Let Phone app use your account?');
    await inspect(phone, 'app-consent');
    await press(phone, 'Approve');
    await phone.getByText('back in the app').waitFor();
    expect(new URL(phone.url()).searchParams.get('code')).to.have.length(43);
    app.close();
    await inspect(await open(`/oauth/authorize?${formOf({ ...request, client_id: 'nobody' })}`), 'app-unknown');
  });

  for (const locale of ['es', 'de', 'fi']) {
    it(`the pages fit a small phone in ${locale}`, async () => {
      await world.api.phone(user);
      const phone = await open((await world.api.start()).verification_uri_complete, {
        ...PHONE,
        locale,
        viewport: { width: 320, height: 568 },
      });
      await logIn(phone);
      await phone.locator('[value=approve]').waitFor();
      expect(await phone.locator('html').getAttribute('lang')).to.equal(locale);
      await inspect(phone, `consent-${locale}`);
      await phone.goto(`${world.issuer}/account`);
      await inspect(phone, `account-${locale}`);
    });
  }
});
