import { join } from 'node:path';
import { expect } from 'chai';
import { decodeJwt } from 'jose';
import { parse } from 'yaml';
import { Api, basic, bearer, ok, outcome, V1 } from '../support/api.js';
import { launchChromium } from '../support/chromium.js';
import { Keycloak } from '../support/keycloak.js';
import { scratchFile, serve, sofakey } from '../support/processes.js';
import { BACKEND_SECRET, settings } from '../support/settings.js';
import { newStoreUrl } from '../support/stores.js';
import { eventually, freePort, ROOT } from '../support/system.js';
import { filledIn, firstYamlBlock } from './manual.js';
import { app, person, realm } from './realm.js';

const PHONE = { viewport: { width: 375, height: 740 }, deviceScaleFactor: 2, isMobile: true, hasTouch: true };
const MAIN_SECRET = 'the secret+of/sofakey%at:Keycloak';
const CONSENT = 'Sign in this device?';

describe('Keycloak as the only login, set up as in docs/own-login.md', () => {
  const ana = person('ana', { roles: ['HD', 'SPORT'] });
  const ben = person('ben', { roles: ['HD'] });
  const cai = person('cai', { roles: ['HD'] });
  const dev = person('dev');
  let keycloak;
  let config;
  let server;
  let api;
  let browser;

  before(async () => {
    const port = await freePort();
    api = new Api(`http://127.0.0.1:${port}`);
    const pages = { clientId: 'sofakey', secret: MAIN_SECRET, redirectUris: [`${api.base}/login/main/callback`] };
    keycloak = await Keycloak.withRealms(
      realm('tv', [ana, ben, cai, dev], [pages, app('phone'), app('shop')]),
      realm('staff', [person('ana')], [app('phone')]),
    );
    await keycloak.start();
    const block = firstYamlBlock(filledIn('docs/own-login.md', { 'https://id.example.com': keycloak.origin }));
    config = scratchFile('sofakey.json', settings(await newStoreUrl('sqlite'), port, parse(block)));
    server = await serve(['--config', config], { env: { MAIN_SECRET } });
    browser = await launchChromium();
  });
  after(() => Promise.all([browser?.close(), server?.end(), keycloak?.stop()]));

  const appOf = async (user) => api.as(await keycloak.passwordGrant('tv', 'phone', user));
  const check = (secret) =>
    sofakey(['config', 'check', '--connect', '--config', config], { env: { MAIN_SECRET: secret } });

  it('passes `config check --connect`, which notices a wrong secret', async () => {
    const [good, bad] = [await check(MAIN_SECRET), await check('mistyped')];
    expect(good.code, good.out + good.err).to.equal(0);
    expect(good.out)
      .to.match(/ok +provider main/)
      .and.include(`${api.base}/login/main/callback`);
    expect(bad.code).to.equal(1);
    expect(bad.out).to.include('FAILED provider main: it refuses client_id or client_secret');
  });

  it('lets the app’s token approve a box, whose flags are the roles', async () => {
    const phone = await appOf(ana);
    const box = await api.signIn(phone);
    expect(box.user_id).to.equal(`main:${ana.id}`);
    expect(box.user_flags).to.have.members(['HD', 'SPORT']);
    expect(await ok(api.as(box).get('/oauth/userinfo'))).to.include({ name: 'Ana Mäkinen', email: ana.email });
    expect(await phone.sessions()).to.have.length(1);
  });

  it('refuses every other token of Keycloak’s, and logs why', async () => {
    const own = await keycloak.passwordGrant('tv', 'phone', ana);
    const refused = [
      [(await keycloak.passwordGrant('tv', 'shop', ana)).access_token, 'its azp is not phone'],
      [own.id_token, 'its typ is not Bearer'],
      [own.refresh_token, 'its typ is not Bearer'],
      [
        (await keycloak.passwordGrant('staff', 'phone', ana)).access_token,
        'no provider with app_tokens has the issuer',
      ],
    ];
    const code = await api.start();
    for (const [token, cause] of refused) {
      const seen = server.out.length;
      expect(await outcome(api.with(bearer(token)).verify(code)), cause).to.equal('401 invalid_token');
      await eventually(cause, () => server.out.includes(cause, seen));
    }
    expect(await outcome(api.poll(code))).to.equal('202 authorization_pending');
  });

  it('takes a box’s flags away with the last role, once the app is seen again', async () => {
    const box = await api.signIn(await appOf(cai));
    const role = await keycloak.admin('GET', '/tv/roles/HD');
    await keycloak.admin('DELETE', `/tv/users/${cai.id}/role-mappings/realm`, [role]);
    const tokens = await keycloak.passwordGrant('tv', 'phone', cai);
    expect(decodeJwt(tokens.access_token)).to.not.have.property('realm_access');
    await ok(api.as(tokens).get(`${V1}/user_profiles`));
    expect([box.user_flags, (await ok(api.refresh(box))).user_flags]).to.deep.equal([['HD'], []]);
  });

  it('without follow, keeps a disabled owner’s box signed in until a backend says so', async () => {
    const first = await api.signIn(await appOf(dev));
    await keycloak.admin('PUT', `/tv/users/${dev.id}`, { enabled: false });
    const box = await ok(api.refresh(first));
    await ok(api.with(basic('backend', BACKEND_SECRET)).send('DELETE', `${V1}/sessions?user_id=main:${dev.id}`));
    expect(await outcome(api.refresh(box))).to.equal('400 invalid_grant');
  });

  describe('on a phone', () => {
    let page;
    let code;
    const heading = (name) => page.getByRole('heading', { name, level: 1 }).waitFor();
    const press = (name) => page.getByRole('button', { name, exact: true }).click();
    const shoot = (name) => page.screenshot({ path: join(ROOT, `.cache/screenshots/keycloak-${name}.png`) });
    async function logIn({ username, password }) {
      await page.locator('#username').fill(username);
      await page.locator('#password').fill(password);
      await press('Sign In');
      await heading(CONSENT);
    }
    beforeEach(async () => {
      code = await api.start();
      page = await (await browser.newContext(PHONE)).newPage();
      await page.goto(code.verification_uri_complete);
    });
    afterEach(() => page.context().close());

    it('goes from the QR link through Keycloak’s form to a signed-in box', async () => {
      expect(page.url()).to.include(keycloak.issuer('tv'));
      await shoot('form');
      await logIn(ana);
      expect((await page.locator('.code').textContent()).replace('-', '')).to.equal(code.user_code);
      await shoot('consent');
      await press('Approve');
      await heading('Look at your TV');
      await shoot('approved');
      const box = await ok(api.poll(code));
      expect(box.user_id).to.equal(`main:${ana.id}`);
      expect(box.user_flags).to.have.members(['HD', 'SPORT']);
    });

    it('asks again after "Not you?", and signs the box in for someone else', async () => {
      await logIn(ana);
      await press('Not you?');
      await page.locator('#password').waitFor();
      await shoot('not-you');
      // Keycloak offers the same person first.
      await page.getByRole('button', { name: 'Restart login' }).click();
      await logIn(ben);
      await press('Approve');
      await heading('Look at your TV');
      expect(await ok(api.poll(code))).to.deep.include({ user_id: `main:${ben.id}`, user_flags: ['HD'] });
    });
  });

  describe('once it has stopped', () => {
    it('is missed by the pages, and not by boxes or app tokens', async () => {
      const phone = await appOf(ben);
      const box = await api.signIn(phone);
      await keycloak.stop();
      await ok(api.refresh(box));
      await api.signIn(phone);
      await eventually('the outage', async () => (await api.get('/account')).status === 503);
    });
  });
});
