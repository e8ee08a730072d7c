import { expect } from 'chai';
import { decodeJwt } from 'jose';
import { basic, formOf, ok, outcome } from '../support/api.js';
import { scratchFile, sofakey } from '../support/processes.js';
import { FAULTS, startProvider } from '../support/provider.js';
import { box, settings, WEB_CALLBACK, WEB_SECRET } from '../support/settings.js';
import { eachStore } from '../support/stores.js';
import { eventually, freePort } from '../support/system.js';
import { Visitor } from '../support/visitor.js';
import { World } from '../support/world.js';

const CONSENT = 'Sign in this device?';
const FAILED = { status: 403, title: 'Signing in did not work' };
const authorize = (extra) =>
  `/oauth/authorize?${formOf({ client_id: 'web', redirect_uri: WEB_CALLBACK, response_type: 'code', ...extra })}`;

eachStore('Pages that log in through a provider', (kind) => {
  const world = new World();
  let main;
  let second;
  let person;
  let visitor;
  let code;
  before(async () => {
    const port = await freePort();
    [main, second] = [await startProvider('main', port), await startProvider('second', port)];
    const clients = [box('mixed', { logins: ['password', 'main', 'second'] }), box('local', { logins: ['password'] })];
    await world.open(
      kind,
      { providers: [main.settings, second.settings], pages: { logins: ['main'] }, clients },
      { port },
    );
  });
  after(() => Promise.all([world.close(), main.stop(), second.stop()]));
  beforeEach(async () => {
    Object.assign(main, { fault: undefined, refuse: false });
    [person, visitor, code] = [main.person(), new Visitor(world.api), await world.api.start()];
  });
  const callbackOf = async (target, who = visitor) => main.pass(who, (await who.visit(target)).location);
  const through = async (target, who = visitor) => who.visit(await callbackOf(target, who));
  /** Approves the web client, and gives the `state` and the ID token's claims that it gets. */
  async function approve(consent) {
    const { answer } = await consent.submit({ decision: 'approve' });
    const exchange = { grant_type: 'authorization_code', code: answer.code, redirect_uri: WEB_CALLBACK };
    const { id_token } = await ok(world.api.with(basic('web', WEB_SECRET)).oauth('token', exchange));
    return { state: answer.state, claims: decodeJwt(id_token) };
  }

  it('go from the QR link straight to the only provider, and on to a signed-in TV', async () => {
    const { answer, location } = await visitor.visit(code.verification_uri_complete);
    expect(answer)
      .to.include({ code_challenge_method: 'S256', scope: 'openid profile email' })
      .and.include.keys('state', 'nonce');
    expect(Buffer.from(answer.state, 'base64url').toString()).to.not.include(code.user_code.slice(0, 4));
    const consent = await visitor.visit(await main.pass(visitor, location));
    expect([consent.title, consent.text.includes(person.email)]).to.deep.equal([CONSENT, true]);
    await consent.submit({ decision: 'approve' });
    expect(await ok(world.api.poll(code))).to.deep.include({ user_id: `main:${person.sub}`, user_flags: ['HD'] });
  });

  it('keep each tab’s code through the trip', async () => {
    const other = await world.api.start();
    const callbacks = [
      await callbackOf(code.verification_uri_complete),
      await callbackOf(other.verification_uri_complete),
    ];
    const consents = [await visitor.visit(callbacks[1]), await visitor.visit(callbacks[0])];
    await consents[0].submit({ decision: 'approve' });
    expect([await outcome(world.api.poll(other)), await outcome(world.api.poll(code))]).to.deep.equal([
      '201',
      '202 authorization_pending',
    ]);
    expect((await consents[1].submit({ decision: 'deny' })).title).to.equal('Request denied');
  });

  it('refuse a callback that comes to another browser or provider, is replayed, or is late', async () => {
    const callback = await callbackOf('/account');
    const other = new Visitor(world.api);
    const own = new URL(await callbackOf('/account', other));
    own.searchParams.set(
      'code',
      new URL(await callbackOf('/account', new Visitor(world.api))).searchParams.get('code'),
    );
    for (const url of [callback, own.href]) expect(await other.visit(url)).to.include(FAILED);
    expect(await visitor.visit(callback.replace('/login/main/', '/login/second/'))).to.include(FAILED);
    const late = await callbackOf('/account');
    const misissued = (await callbackOf('/account')).replace(
      encodeURIComponent(main.issuer),
      encodeURIComponent(second.issuer),
    );
    expect(await visitor.visit(misissued)).to.include(FAILED);
    expect((await visitor.visit(callback)).title).to.equal('Your devices');
    expect(await visitor.visit(callback)).to.include(FAILED);
    expect(world.logs.at(-1).cause).to.include('replayed');
    world.advance(1800);
    expect(await visitor.visit(late)).to.include(FAILED);
    world.advance(-1800);
  });

  it('offer each of a client’s ways, in the viewer’s language, and no other', async () => {
    const mixed = await world.api.start({ client_id: 'mixed' });
    const page = await new Visitor(world.api, { 'Accept-Language': 'de' }).visit(mixed.verification_uri_complete);
    expect(page.text).to.include('Passwort').and.include('Mit The main login anmelden');
    second.person();
    const { location } = await (await visitor.visit(mixed.verification_uri_complete)).submit({ provider: 'second' });
    const consent = await visitor.visit(await second.pass(visitor, location));
    expect(consent.title).to.equal(CONSENT);

    const local = await world.api.start({ client_id: 'local' });
    for (const target of [local.verification_uri_complete, code.verification_uri_complete, '/account', authorize()])
      expect((await visitor.visit(target)).status, target).to.equal(403);
    for (const { user_code } of [local, code])
      expect((await consent.submit({ decision: 'approve', user_code })).status).to.equal(403);
    expect((await visitor.logIn(local.verification_uri_complete, await world.addUser())).title).to.equal(CONSENT);
  });

  it('take no password where no way of logging in has one', async () => {
    const { api } = await world.addServer({ clients: [] });
    const [stranger, { username, password }] = [new Visitor(api), await world.addUser()];
    const csrf = (await stranger.visit('/device')).find('[name=csrf]').getAttribute('value');
    expect((await stranger.visit('/account', formOf({ csrf, username, password }))).status).to.equal(403);
    expect(stranger.cookies.has('sofakey_login')).to.equal(false);
  });

  it('pass on prompt=login, max_age and "Not you?"', async () => {
    const consent = await through(authorize({ state: 'kept' }));
    expect((await visitor.visit(authorize({ prompt: 'login' }))).answer.prompt).to.equal('login');
    expect((await visitor.visit(authorize({ max_age: '0' }))).answer.max_age).to.equal('0');
    const { state, claims } = await approve(consent);
    expect([state, claims.email]).to.deep.equal(['kept', person.email]);
    expect((await consent.submit({ logout: 'yes' })).answer.prompt).to.equal('login');
  });

  it('make up no auth_time when the provider gives none, and then meet no max_age', async () => {
    const authTimeAfter = async (page) => (await approve(page)).claims.auth_time;
    await through('/account');
    const silent = new URL((await visitor.visit(authorize({ prompt: 'login' }))).location);
    silent.searchParams.delete('prompt');
    expect(await authTimeAfter(await visitor.visit(await main.pass(visitor, silent.href)))).to.equal(undefined);
    expect((await visitor.visit(authorize({ max_age: '3600' }))).location).to.include(main.issuer);
    expect(await authTimeAfter(await through(authorize({ prompt: 'login' })))).to.be.a('number');
  });

  it('log nobody in on an ID token that other keys signed, or that ignores max_age', async () => {
    const { api } = await world.addServer({
      providers: [{ ...main.settings, jwks_uri: `${second.issuer}/jwks` }, second.settings],
    });
    expect(await visitor.visit((await callbackOf('/account')).replace(world.api.base, api.base))).to.include(FAILED);
    const ignored = new URL((await visitor.visit(authorize({ max_age: '60' }))).location);
    ignored.searchParams.delete('max_age');
    await visitor.visit(await main.pass(visitor, ignored.href));
    expect(world.logs.at(-1).cause).to.include('auth_time');
    expect(visitor.cookies.has('sofakey_login')).to.equal(false);
  });

  it('stop counting a login whose way is taken from the app, or from the config', async () => {
    await (await through(authorize())).submit({ decision: 'approve' });
    const pages = { logins: ['second'] };
    const [narrowed, removed] = [await world.addServer({ pages }), await world.addServer({ pages, clients: [] })];
    const silently = async ({ base }) => (await visitor.visit(base + authorize({ prompt: 'none' }))).answer.error;
    expect([await silently(world.api), await silently(narrowed.api)]).to.deep.equal([undefined, 'login_required']);
    expect((await visitor.visit(`${removed.api.base}/account`)).location).to.include(second.issuer);
  });

  it('take no metadata that is redirected, huge, or names an endpoint without https', async () => {
    const sound = await (await fetch(`${main.issuer}/.well-known/openid-configuration`)).json();
    const serving = (extra) => (_request, response) => response.end(JSON.stringify({ ...sound, ...extra }));
    const faults = {
      'HTTP 302': (request, response) =>
        request.url === '/moved' ? serving()(request, response) : response.writeHead(302, { Location: '/moved' }).end(),
      'over 1 MiB': serving({ padding: 'x'.repeat(2 ** 20) }),
      'no https token_endpoint': serving({ token_endpoint: 'http://id.example/token' }),
    };
    for (const [cause, fault] of Object.entries(faults)) {
      main.fault = fault;
      expect((await new Visitor((await world.addServer()).api).visit('/account')).status, cause).to.equal(503);
      expect(world.logs.at(-1).cause).to.include(cause);
    }
  });

  it('offer another try when the viewer cancels', async () => {
    main.refuse = true;
    const page = await through(code.verification_uri_complete);
    expect(page).to.include(FAILED);
    expect((await page.follow('Try again')).location).to.include(main.issuer);
  });

  for (const [name, fault] of Object.entries(FAULTS)) {
    it(`answer 503 while the provider is ${name}`, async () => {
      const { api } = await world.addServer();
      const callback = await callbackOf('/account');
      main.fault = fault;
      const pages = await Promise.all([
        visitor.visit(callback),
        new Visitor(api).visit('/account'),
        new Visitor(api).visit(authorize()),
      ]);
      expect([pages[0].status, pages[1].status, pages[2].answer.error]).to.deep.equal([
        503,
        503,
        'temporarily_unavailable',
      ]);
      main.fault = undefined;
      await eventually('its return', async () => (await visitor.visit('/account')).status === 302);
    });
  }

  it('have their connections checked by `config check --connect`', async () => {
    const check = (extra) =>
      sofakey([
        'config',
        'check',
        '--connect',
        '--config',
        scratchFile('c.json', settings(world.storeUrl, world.port, extra)),
      ]);
    const good = await check({ providers: [main.settings] });
    expect([good.code, good.out.includes(`${world.issuer}/login/main/callback`)], good.out).to.deep.equal([0, true]);
    const providers = [
      { ...main.settings, client_secret: 'wrong' },
      { ...second.settings, issuer: `${second.issuer}/` },
    ];
    const bad = await check({
      providers,
      accounts: { target: `127.0.0.1:${await freePort()}` },
      clients: [box('wild', { redirect_uris: ['https://x.example/*'] })],
    });
    expect(bad.out).to.match(
      /ok +store.*FAILED account service.*FAILED provider main: it refuses.*FAILED provider second: .*to the letter/s,
    );
    expect([bad.code, bad.err.includes('never a wildcard')]).to.deep.equal([1, true]);
  });
});
