import { readFileSync } from 'node:fs';
import { get } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect } from 'chai';
import jsQR from 'jsqr';
import { PNG } from 'pngjs';
import { toConfig } from '../../dist/config/load.js';
import { loadBrands } from '../../dist/http/pages/brand.js';
import { colorVariables } from '../../dist/http/pages/colors.js';
import { formOf, ok } from '../support/api.js';
import { folderWith, LINKS, solBrand } from '../support/brands.js';
import { startProvider } from '../support/provider.js';
import { box, settings, WEB_CALLBACK } from '../support/settings.js';
import { freePort, ROOT } from '../support/system.js';
import { Visitor } from '../support/visitor.js';
import { World } from '../support/world.js';

const brandOf = (page) => page.find('title').text.split(' · ').at(-1);

describe('Brands', () => {
  const world = new World();
  let provider;
  let solUrl;
  let user;
  let visitor;
  before(async () => {
    const port = await freePort();
    // Another host name and another path than the issuer's, on the same socket.
    solUrl = `http://localhost:${port}/tv`;
    provider = await startProvider('main', port, [solUrl]);
    const assets = folderWith({
      'fonts/Sol Sans.woff2': 'a font',
      'style.css': 'the operator’s',
      'deploy.key': 'private',
      '.hidden/logo.svg': 'private',
    });
    const locales = folderWith({ 'sv.json': { 'code.title': 'Logga in din tv på {brand}' } });
    const luna = {
      id: 'luna',
      name: 'Luna',
      logo: 'https://cdn.luna.example/logo.png',
      locales: folderWith({ 'en.json': { 'code.lead': 'Luna’s own words' }, 'ar.json': {} }),
    };
    const config = {
      pages: {
        brand: { name: 'House' },
        locales: folderWith({ 'en.json': { 'code.lead': 'Shared words', 'code.label': 'Shared label' } }),
      },
      brands: [solBrand({ url: `${solUrl}/`, assets, locales, language: 'sv' }), luna],
      providers: [provider.settings],
      clients: [
        box('sol-tv', { brand: 'sol' }),
        box('sol-short', { brand: 'sol', device: { verification_uri: 'https://sol.example/go' } }),
        box('luna-tv', { brand: 'luna' }),
        {
          client_id: 'luna-web',
          brand: 'luna',
          secret: 's',
          grants: ['authorization_code'],
          redirect_uris: [WEB_CALLBACK],
        },
      ],
    };
    await world.open('sqlite', config, { port });
    user = await world.addUser();
  });
  after(() => Promise.all([world.close(), provider.stop()]));
  beforeEach(() => {
    visitor = new Visitor(world.api, { 'Accept-Language': 'en' });
  });
  const atSol = (language = 'en') => new Visitor({ base: solUrl }, { 'Accept-Language': language });

  it('send a box’s viewer to the brand’s URL, in words and in the QR code', async () => {
    const code = await world.api.start({ client_id: 'sol-tv' });
    expect(code.verification_uri).to.equal(`${solUrl}/device`);
    const { data, width, height } = PNG.sync.read(Buffer.from(await (await fetch(code.qr_code_uri)).arrayBuffer()));
    expect(jsQR(new Uint8ClampedArray(data), width, height).data).to.equal(
      `${solUrl}/device?user_code=${code.user_code}`,
    );
    const uriOf = async (client_id) => (await world.api.start({ client_id })).verification_uri;
    expect([await uriOf('sol-short'), await uriOf('luna-tv')]).to.deep.equal([
      'https://sol.example/go',
      `${world.issuer}/device`,
    ]);
  });

  it('sign a box in at the brand’s URL, with cookies for its path and tokens of the one issuer', async () => {
    const code = await world.api.start({ client_id: 'sol-tv' });
    const sol = atSol();
    const form = await sol.visit(solUrl);
    expect(form.headers.getSetCookie()[0]).to.include('Path=/tv;');
    const login = await form.submit({ user_code: code.user_code });
    const consent = await login.submit({ username: user.username, password: user.password });
    const done = await consent.submit({ decision: 'approve' });
    const pages = [form, login, consent, done, await done.follow('See your devices'), await sol.visit('/tv/nothing')];
    expect(pages.map(brandOf)).to.deep.equal(Array(6).fill('Sol'));
    expect(await world.isActive(await ok(world.api.poll(code)))).to.equal(true);
  });

  it('come from the client before the address, and last through a wrong password to the list of devices', async () => {
    for (const [who, url] of [
      [visitor, world.issuer],
      [atSol(), solUrl],
    ]) {
      const code = await world.api.start({ client_id: 'luna-tv' });
      const wrong = await who.logIn(`${url}/device?user_code=${code.user_code}`, { ...user, password: 'mistyped' });
      const consent = await wrong.submit({ username: user.username, password: user.password });
      const done = await consent.submit({ decision: 'deny' });
      const devices = await done.follow('See your devices');
      const pages = [wrong, consent, done, devices, await consent.submit({ decision: 'approve' })];
      pages.push(await devices.submit({ intent: 'set_pin', pin: '1234' }), await who.visit(`${url}/device`));
      expect(pages.map(brandOf)).to.deep.equal([...Array(6).fill('Luna'), url === solUrl ? 'Sol' : 'House']);
    }
  });

  it('are the code’s, whatever client a link names', async () => {
    const code = await world.api.start();
    expect(brandOf(await visitor.logIn(`${code.verification_uri_complete}&client_id=luna-tv`, user))).to.equal('House');
  });

  it('follow an app through its sign-in and sign-out, with its ui_locales', async () => {
    const request = {
      client_id: 'luna-web',
      redirect_uri: WEB_CALLBACK,
      response_type: 'code',
      ui_locales: 'ja de-AT',
    };
    const login = await visitor.visit('/oauth/authorize', formOf(request));
    const consent = await login.submit({ username: user.username, password: user.password });
    const question = await visitor.visit('/oauth/logout?client_id=luna-web&ui_locales=de');
    const pages = [login, consent, question, await question.submit({ logout: 'yes' })];
    expect(pages.map((page) => [brandOf(page), page.headers.get('content-language')])).to.deep.equal(
      Array(4).fill(['Luna', 'de']),
    );
  });

  it('log in through a provider on each address, which gets the browser back there', async () => {
    for (const [who, url, client_id] of [
      [atSol(), solUrl, 'sol-tv'],
      [visitor, world.issuer, 'luna-tv'],
    ]) {
      const person = provider.person();
      const code = await world.api.start({ client_id });
      const { answer, location } = await (await who.visit(code.verification_uri_complete)).submit({ provider: 'main' });
      expect(answer.redirect_uri).to.equal(`${url}/login/main/callback`);
      await (await who.visit(await provider.pass(who, location))).submit({ decision: 'approve' });
      expect((await ok(world.api.poll(code))).user_id).to.equal(`main:${person.sub}`);
    }
  });

  it('stay on the page that says a provider refused', async () => {
    const code = await world.api.start({ client_id: 'luna-tv' });
    const { location } = await (await visitor.visit(code.verification_uri_complete)).submit({ provider: 'main' });
    provider.refuse = true;
    const page = await visitor.visit(await provider.pass(visitor, location));
    provider.refuse = false;
    expect([page.status, brandOf(page)]).to.deep.equal([403, 'Luna']);
  });

  it('are chosen by Host, which nothing is built from', async () => {
    const ask = (path, headers) =>
      new Promise((resolve) => get(world.issuer + path, { headers: { Accept: 'text/html', ...headers } }, resolve));
    for (const headers of [
      { Host: 'LocalHost' },
      { Host: 'localhost.:443' },
      { 'X-Forwarded-Host': 'localhost, proxy' },
    ]) {
      expect(await text(await ask('/tv/device', headers))).to.include('· Sol</title>');
    }
    const stranger = { Host: 'other.example', 'X-Forwarded-Host': 'other.example' };
    expect(await text(await ask('/device', stranger)))
      .to.include('· House</title>')
      .and.not.include('other.example');
    expect((await ask('/tv/device', stranger)).resume().statusCode).to.equal(404);
    const login = await new Visitor(world.api, { 'X-Forwarded-Host': 'other.example' }).visit('/account');
    expect((await login.submit({ provider: 'main' })).answer.redirect_uri).to.equal(
      `${world.issuer}/login/main/callback`,
    );
  });

  it('speak ui_locales, then the browser’s language, then their own', async () => {
    const title = async (accepted, query = '') => (await atSol(accepted).visit(`/tv/device${query}`)).title;
    expect([
      await title('ja'),
      await title('*'),
      await title('de'),
      await title('de', '?ui_locales=sv_FI'),
    ]).to.deep.equal([
      'Logga in din tv på Sol',
      'Logga in din tv på Sol',
      'Fernseher anmelden',
      'Logga in din tv på Sol',
    ]);
    expect(await title('de', '?ui_locales=%3Cb%3E+xx')).to.equal('Fernseher anmelden');
  });

  it('lay their wording over the shared wording, and keep it to themselves', async () => {
    expect((await visitor.visit('/device?client_id=luna-tv')).text).to.match(/Luna’s own words.*Shared label/);
    expect((await visitor.visit('/device?ui_locales=sv')).text).to.match(/Sign in your TV.*Shared words/);
    const arabic = await visitor.visit('/device?client_id=luna-tv&ui_locales=ar');
    expect(arabic.find('html').getAttribute('dir')).to.equal('rtl');
  });

  it('show a wordmark once, with its dark form and the links', async () => {
    const page = await atSol().visit('/tv/device');
    expect([page.find('header').text.trim(), page.find('header img').getAttribute('alt')]).to.deep.equal(['', 'Sol']);
    expect(await (await fetch(new URL(page.find('source').getAttribute('srcset'), solUrl))).text()).to.include('#fff');
    expect(
      page
        .find('footer')
        .querySelectorAll('a')
        .map((link) => link.getAttribute('href')),
    ).to.deep.equal([LINKS.help, LINKS.privacy, LINKS.terms]);
    const luna = await visitor.visit('/device?client_id=luna-tv');
    expect([luna.find('.plate img').getAttribute('src'), luna.find('footer')]).to.deep.equal([
      'https://cdn.luna.example/logo.png',
      null,
    ]);
    expect(luna.headers.get('content-security-policy')).to.match(/img-src [^;]*https:\/\/cdn.luna.example/);
  });

  it('serve their stylesheet after ours, their fonts beside it, and nothing else of the folder', async () => {
    const links = (await atSol().visit('/tv/device')).find('head').querySelectorAll('[rel=stylesheet]');
    const [ours, theirs] = links.map((link) => new URL(link.getAttribute('href'), solUrl));
    const read = async (url) => (await fetch(url)).text();
    expect([await read(ours), await read(theirs)]).to.satisfy(
      ([first, second]) => first.includes('--brand: #ffd400') && second.includes('--radius: 1.5rem'),
    );
    const font = await fetch(new URL('fonts/Sol Sans.woff2', theirs));
    expect([font.headers.get('content-type'), await font.text()]).to.deep.equal(['font/woff2', 'a font']);
    expect(await read(new URL('style.css', theirs))).to.equal('the operator’s');
    for (const name of ['deploy.key', '.hidden/logo.svg', 'fonts', '..%2f..%2f..%2fpackage.json', '%E0%A4%A']) {
      expect((await fetch(new URL(name, theirs))).status, name).to.equal(404);
    }
  });
});

describe('A brand’s settings', () => {
  const load = (extra) => loadBrands(toConfig(settings('sqlite:unused.db', 8080, extra), ROOT));

  it('are refused with every key that is wrong', () => {
    const brands = [
      { id: 'sol', url: 'http://tv.sol.example', logo_dark: 'README.md', language: 'not a tag' },
      { id: 'Sol', url: 'https://tv.example', assets: 'README.md', stylesheet: 'missing.css' },
      { id: 'a/b', url: 'https://TV.example/', links: { plans: 'javascript:alert(1)' } },
      { id: 'luna', url: 'http://127.0.0.1:8080/device' },
    ];
    const refused = () => load({ brands, clients: [box('tv', { brand: 'sole' })] });
    for (const problem of [
      /brands\[0\]\.url must be https/,
      /brands\[0\]\.logo_dark .* is not one of/,
      /brands\[0\]\.language must be a language tag/,
      /brands\[1\]\.id is a duplicate/,
      /brands\[1\]\.assets .* is not a folder/,
      /brands\[1\]\.stylesheet .* does not exist/,
      /brands\[2\]\.id must be at most/,
      /brands\[2\]\.url is that of an earlier brand/,
      /brands\[2\]\.links\.plans must be an http/,
      /brands\[3\]\.url would hide a built-in path/,
      /clients\[5\]\.brand must be the id of one of brands/,
    ]) {
      expect(refused).to.throw(problem);
    }
  });

  it('are refused for a language with no wording, or wording that no page has', () => {
    expect(() => load({ brands: [{ id: 'sol', language: 'sv' }] })).to.throw(/brands\[0\]\.language .* no sv\.json/);
    const locales = folderWith({ 'en.json': { 'code.titel': 'x' } });
    expect(() => load({ brands: [{ id: 'sol', locales }] })).to.throw(
      `brands[0].locales: code.titel in ${join(locales, 'en.json')} is not a known message`,
    );
  });

  it('give readable text for any colour, in light and dark', () => {
    const luminance = (hex) =>
      (hex.length === 4 ? hex.replace(/\w/g, '$&$&') : hex)
        .match(/\w\w/g)
        .map((pair) => Number.parseInt(pair, 16) / 255)
        .map((part) => (part <= 0.04045 ? part / 12.92 : ((part + 0.055) / 1.055) ** 2.4))
        .reduce((sum, part, at) => sum + part * [0.2126, 0.7152, 0.0722][at], 0.05);
    const contrast = (one, other) => Math.max(luminance(one) / luminance(other), luminance(other) / luminance(one));
    const style = readFileSync(join(ROOT, 'web/styles/base.css'), 'utf8');
    const values = (css, name) => [...css.matchAll(new RegExp(`--${name}: (#\\w+)`, 'g'))].map(([, value]) => value);
    const surfaces = [values(style, 'page'), values(style, 'card')];
    const unreadable = Array.from({ length: 4096 }, (_, index) => `#${index.toString(16).padStart(3, '0')}`).filter(
      (color) => {
        const css = colorVariables(color);
        const onSurfaces = [0, 1].flatMap((mode) => surfaces.map((one) => [values(css, 'accent')[mode], one[mode]]));
        return ![[color, values(css, 'on-brand')[0]], ...onSurfaces].every((pair) => contrast(...pair) >= 4.5);
      },
    );
    expect(unreadable).to.deep.equal([]);
  });
});
