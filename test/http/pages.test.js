import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse as parseScript } from 'acorn';
import { expect } from 'chai';
import jsQR from 'jsqr';
import { PNG } from 'pngjs';
import { ok, outcome } from '../support/api.js';
import { scratchFile } from '../support/processes.js';
import { CHILD } from '../support/settings.js';
import { eachStore } from '../support/stores.js';
import { ROOT, scratch } from '../support/system.js';
import { Visitor } from '../support/visitor.js';
import { useWorld } from '../support/world.js';

const CONSENT = 'Sign in this device?';
const PENDING = '202 authorization_pending';

eachStore('The activation page', (kind) => {
  const world = useWorld(kind);
  let user;
  let api;
  let visitor;
  let code;
  const consent = () => visitor.logIn(code.verification_uri_complete, user);
  beforeEach(async () => {
    ({ user, api } = await world.home());
    visitor = new Visitor(api);
    code = await api.start({ device_name: '<img src=x> "Den"' });
  });

  it('goes from code to login to consent to "look at your TV"', async () => {
    world.advance(120);
    const login = await (await visitor.visit('/')).submit({
      user_code: ` ${code.user_code.toLowerCase().replace(/..../, '$&–')} `,
    });
    const page = await login.submit({ username: user.username, password: user.password });
    for (const shown of [
      'Living room box',
      '<img src=x> "Den"',
      code.user_code.replace(/..../, '$&-'),
      user.username,
      'Not you?',
      '2 minutes ago',
      'See your email address',
      'Kids',
    ]) {
      expect(page.text).to.include(shown);
    }
    expect([page.find('img'), page.find('script'), page.find('#other-network')]).to.deep.equal([null, null, null]);
    expect((await page.submit({ decision: 'approve', user_profile_id: CHILD })).title).to.equal('Look at your TV');
    expect((await ok(api.poll(code))).user_profile_id).to.equal(CHILD);
  });

  it('approves nothing when the link is opened, and asks every time', async () => {
    await (await consent()).submit({ decision: 'approve' });
    const next = await api.start();
    expect((await visitor.visit(`${next.verification_uri_complete}&decision=approve`)).title).to.equal(CONSENT);
    expect(await outcome(api.poll(next))).to.equal(PENDING);
  });

  it('keeps the code through a mistyped password', async () => {
    const again = await visitor.logIn(code.verification_uri_complete, { ...user, password: 'a mistyped one' });
    expect(again.status).to.equal(400);
    expect(again.html).to.include('Wrong username or password').and.include(user.username).and.not.include('mistyped');
    const page = await again.submit({ username: user.username, password: user.password });
    expect(page.find('.code').text.replace('-', '')).to.equal(code.user_code);
  });

  it('lets a denial stand when the viewer goes back and approves', async () => {
    const page = await consent();
    expect((await page.submit({ decision: 'deny' })).title).to.equal('Request denied');
    expect(await page.submit({ decision: 'approve' })).to.include({
      status: 409,
      title: 'This code has already been used',
    });
    expect(await outcome(api.poll(code))).to.equal('403 access_denied');
  });

  it('asks again for a code that is wrong or has expired', async () => {
    const wrong = await (await visitor.visit('/device/')).submit({ user_code: '"><b>nope' });
    expect([wrong.status, wrong.find('#user_code').getAttribute('value')]).to.deep.equal([404, 'BNOP-E']);
    const page = await consent();
    world.advance(1800);
    const expired = await page.submit({ decision: 'approve' });
    expect([expired.status, expired.find('[role=alert]').text]).to.satisfy(
      ([status, text]) => status === 404 && text.includes('get a new code'),
    );
  });

  it('warns when the TV is on another network', async () => {
    visitor = new Visitor(api.from('203.0.113.5'));
    expect((await consent()).find('#other-network').text).to.include('another network');
  });

  it('keeps two boxes signed in when their browser logs out, and kills the browser’s cookie', async () => {
    const second = await api.start();
    await (await consent()).submit({ decision: 'approve' });
    await (await visitor.visit(second.verification_uri_complete)).submit({ decision: 'approve' });
    const boxes = [await ok(api.poll(code)), await ok(api.poll(second))];
    const stolen = Object.assign(new Visitor(api), { cookies: new Map(visitor.cookies) });
    await (await visitor.visit('/account')).submit({ logout: 'yes' });
    expect((await stolen.visit('/account')).title).to.equal('Sign in');
    for (const tokens of boxes) expect(await outcome(api.refresh(tokens))).to.equal('201');
  });

  it('switches account with "not you?", and a form shown to the first is no good for the second', async () => {
    const other = await world.addUser();
    const first = await consent();
    const second = await (await first.submit({ logout: 'yes' })).submit({
      username: other.username,
      password: other.password,
    });
    expect((await first.submit({ decision: 'approve' })).status).to.equal(403);
    await second.submit({ decision: 'approve' });
    expect((await ok(api.poll(code))).user_id).to.equal(other.id);
  });

  it('asks for login again once it has lapsed, and comes back to the code', async () => {
    await visitor.logIn('/account', user);
    world.advance(3500);
    code = await api.start();
    const page = await visitor.visit(code.verification_uri_complete);
    world.advance(100);
    const login = await page.submit({ decision: 'approve' });
    expect([login.status, await outcome(api.poll(code))]).to.deep.equal([401, PENDING]);
    expect((await login.submit({ username: user.username, password: user.password })).title).to.equal(CONSENT);
  });

  it('refuses a form with no token, another browser’s, or from another site', async () => {
    const foreign = await new Visitor(api).visit('/account');
    const csrf = foreign.find('[name=csrf]').getAttribute('value');
    const login = await visitor.visit('/account');
    expect((await login.submit({ username: user.username, password: user.password, csrf })).status).to.equal(403);
    const page = await consent();
    for (const token of ['', csrf])
      expect((await page.submit({ decision: 'approve', csrf: token })).status).to.equal(403);
    expect((await page.submit({ decision: 'approve' }, { 'Sec-Fetch-Site': 'cross-site' })).status).to.equal(403);
    expect((await (await visitor.visit('/account')).submit({ intent: 'sign_out_all', csrf })).status).to.equal(403);
    expect(await outcome(api.poll(code))).to.equal(PENDING);
  });

  it('does not test a code for an image on another site', async () => {
    expect((await visitor.visit('/device?user_code=WRONG', undefined, { 'Sec-Fetch-Dest': 'image' })).status).to.equal(
      200,
    );
  });

  it('forbids scripts, framing and caching on every page, failures too', async () => {
    for (const path of ['/device', '/account', '/device?user_code=X', '/oauth/authorize', '/no/such/page']) {
      const { headers, title } = await visitor.visit(path);
      expect(title, path).to.be.a('string');
      expect(headers.get('content-security-policy'))
        .to.include("default-src 'none'")
        .and.include("frame-ancestors 'none'")
        .and.not.match(/script-src|unsafe/);
      expect(['x-frame-options', 'cache-control', 'referrer-policy'].map((name) => headers.get(name))).to.deep.equal([
        'DENY',
        'no-store',
        'no-referrer',
      ]);
    }
  });

  it('sets cookies that no script, other site or plain connection gets', async () => {
    const secure = new Visitor((await world.addServer({ issuer: 'https://login.example' })).api);
    expect((await secure.visit('/account')).headers.getSetCookie()[0]).to.match(
      /^__Host-sofakey_browser=[\w-]{43}; Path=\/; HttpOnly; SameSite=Lax; Secure$/,
    );
    expect((await secure.logIn('/account', user)).title).to.equal('Your devices');
  });

  it('asks for login before it says anything of a code, with login_first', async () => {
    const strict = new Visitor((await world.addServer({ pages: { login_first: true } })).api);
    for (const typed of [code.user_code, 'WRONG'])
      expect(await strict.visit(`/device?user_code=${typed}`)).to.include({ status: 200, title: 'Sign in' });
    const form = await strict.logIn('/device', user);
    expect((await form.submit({ user_code: code.user_code })).title).to.equal(CONSENT);
  });

  it('speaks the viewer’s language', async () => {
    const titles = {
      'es-MX,en;q=0.5': 'Inicia sesión en tu televisor',
      'fr,de;q=0.8': 'Fernseher anmelden',
      fi: 'Kirjaa televisiosi sisään',
      ja: 'Sign in your TV',
      '*': 'Sign in your TV',
    };
    for (const [accepted, title] of Object.entries(titles)) {
      expect((await new Visitor(api, { 'Accept-Language': accepted }).visit('/device')).title, accepted).to.equal(
        title,
      );
    }
  });

  it('takes an operator’s language, wording, name, logo and colour', async () => {
    const locales = scratch();
    writeFileSync(join(locales, 'sv.json'), '\ufeff{"code.title": "Logga in på din <tv>"}');
    writeFileSync(join(locales, 'en.json'), '{"scope.stream": "Watch the match"}');
    const brand = {
      name: 'Fjord & Co',
      color: '#fd0',
      logo: scratchFile('logo.svg', '<svg xmlns="http://www.w3.org/2000/svg"/>'),
    };
    const own = (await world.addServer({ pages: { locales, brand } })).api;
    const page = await new Visitor(own, { 'Accept-Language': 'sv' }).visit('/device');
    expect([page.title, page.find('html').getAttribute('lang')]).to.deep.equal(['Logga in på din <tv>', 'sv']);
    expect(page.text).to.include('Fjord & Co').and.include('Continue');
    expect((await own.get(page.find('img').getAttribute('src'))).headers.get('content-type')).to.equal('image/svg+xml');
    expect((await own.get(page.find('link').getAttribute('href'))).body).to.include('--brand: #fd0; --on-brand: #000;');
    expect((await new Visitor(own).logIn(`/device?user_code=${code.user_code}`, user)).text).to.include(
      'Watch the match',
    );
  });

  it('draws a QR code of the link, the same whether or not the code is live', async () => {
    const image = async (url) => Buffer.from(await (await fetch(url)).arrayBuffer());
    const live = await image(code.qr_code_uri);
    const { data, width, height } = PNG.sync.read(live);
    expect(jsQR(new Uint8ClampedArray(data), width, height).data).to.equal(code.verification_uri_complete);
    world.advance(1800);
    expect((await image(code.qr_code_uri)).equals(live)).to.equal(true);
    expect((await api.get('/device/qr.svg?client_id=xyz123&user_code=NEVER-MADE')).body).to.match(/^<svg/);
    expect(await outcome(api.get('/device/qr.png?client_id=xyz123&user_code=x%26next=evil'))).to.equal(
      '400 invalid_request',
    );
  });
});

describe('The files that pages are made of', () => {
  const read = (path) => readFileSync(join(ROOT, 'web', path), 'utf8');

  it('has every message, with the same placeholders, in every language', () => {
    const shape = (tag) =>
      Object.entries(JSON.parse(read(`locales/${tag}.json`))).map(([key, text]) => [key, text.match(/\{\w+\}/g)]);
    for (const tag of ['es', 'de', 'fi']) expect(shape(tag), tag).to.deep.equal(shape('en'));
  });

  it('keeps every key that an operator’s wording may already use', () => {
    const released = readFileSync(join(ROOT, 'test/fixtures/released-wording-keys.txt'), 'utf8').trim().split(/\s+/);
    expect(JSON.parse(read('locales/en.json'))).to.include.keys(released);
  });

  it('keeps the demo TV in ES5', () => {
    expect(() => parseScript(read('demo/tv.js'), { ecmaVersion: 5 })).not.to.throw();
    expect(read('demo/tv.js')).not.to.match(/\b(fetch|Promise|includes|find|startsWith)\(/);
  });
});
