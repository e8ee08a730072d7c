import { expect } from 'chai';
import { decodeJwt } from 'jose';
import { basic, formOf, ok, outcome, pkce } from '../support/api.js';
import { box, CALLBACK, CHILD, WEB_CALLBACK, WEB_SECRET } from '../support/settings.js';
import { eachStore } from '../support/stores.js';
import { tally, times } from '../support/system.js';
import { Visitor } from '../support/visitor.js';
import { useWorld } from '../support/world.js';

const STATE = 'a b&c=+%20"<x>\né';
const REFUSED = '400 invalid_grant';
const NO_PKCE = { code_challenge: undefined, code_challenge_method: undefined };
const WEB = { client_id: 'web', redirect_uri: WEB_CALLBACK, ...NO_PKCE };

eachStore('The authorization code grant', (kind) => {
  const world = useWorld(kind, { clients: [box('codeless', { redirect_uris: [CALLBACK] })] });
  const { verifier, challenge } = pkce();
  let user;
  let api;
  let visitor;
  const query = (extra) =>
    formOf({
      response_type: 'code',
      client_id: 'companion',
      redirect_uri: CALLBACK,
      state: STATE,
      ...challenge,
      ...extra,
    });
  const url = (extra) => `/oauth/authorize?${query(extra)}`;
  const approve = async (extra, choice) => (await visitor.visit(url(extra))).submit({ decision: 'approve', ...choice });
  const exchange = ({ answer: { code } }, extra) =>
    api.oauth('token', {
      grant_type: 'authorization_code',
      client_id: 'companion',
      redirect_uri: CALLBACK,
      code_verifier: verifier,
      code,
      ...extra,
    });
  const asWeb = { client_id: 'web', client_secret: WEB_SECRET, redirect_uri: WEB_CALLBACK, code_verifier: undefined };
  beforeEach(async () => {
    ({ user, api } = await world.home());
    visitor = new Visitor(api);
    await visitor.logIn(url(), user);
  });

  it('redirects with the code, the exact state and iss, and gives tokens with the nonce and the profile', async () => {
    const loggedInAt = Math.floor(world.time / 1000);
    world.advance(10);
    const redirect = await approve({ nonce: 'n-1' }, { user_profile_id: CHILD });
    expect(redirect.status).to.equal(303);
    expect(redirect.answer).to.include({ state: STATE, iss: world.issuer });
    const reply = await exchange(redirect);
    expect(reply.body).to.include({
      token_type: 'Bearer',
      expires_in: 3600,
      refresh_expires_in: 8_467_200,
      scope: 'openid profile email',
    });
    expect([reply.headers.get('cache-control'), reply.headers.get('pragma')]).to.deep.equal(['no-store', 'no-cache']);
    expect(decodeJwt(reply.body.id_token)).to.include({ nonce: 'n-1', auth_time: loggedInAt, sub: user.id });
    expect(decodeJwt(reply.body.access_token).profile_id).to.equal(CHILD);
  });

  it('shows a bad client or redirect URI, and never redirects to it', async () => {
    const uris = [
      `${CALLBACK}/`,
      `${CALLBACK}?x=1`,
      `${CALLBACK}#x`,
      'http://127.0.0.1/Callback',
      'http://localhost/callback',
      'http://127.0.0.1:80@evil.example/callback',
      'http://127.0.0.1:99999/callback',
      undefined,
    ];
    const targets = [
      ...uris.map((redirect_uri) => url({ redirect_uri })),
      ...['<script>', undefined].map((client_id) => url({ client_id })),
      url({ ...WEB, redirect_uri: WEB_CALLBACK.replace('.example', '.example:8443') }),
      `${url()}&redirect_uri=${CALLBACK}`,
      `${url()}&client_id=companion`,
    ];
    for (const target of targets) {
      const page = await visitor.visit(target);
      expect(page, target).to.include({ status: 400, location: null });
      expect(page.text)
        .to.match(/redirect_uri|client_id/)
        .and.not.include('<script>');
    }
  });

  it('redirects every other error, with state and iss', async () => {
    const cases = [
      ['invalid_request', url({ response_type: undefined })],
      ['invalid_request', `${url({ scope: 'openid' })}&scope=email`],
      ['invalid_request', `${url()}&state=second`],
      ['invalid_request', url(NO_PKCE)],
      ['invalid_request', url({ code_challenge_method: undefined })],
      ['invalid_request', url({ code_challenge_method: 'plain' })],
      ['invalid_request', url({ code_challenge: 'short' })],
      ['invalid_request', url({ prompt: 'none login' })],
      ['invalid_request', url({ max_age: '-1' })],
      ['invalid_request', url({ response_mode: 'fragment' })],
      ['unsupported_response_type', url({ response_type: 'token' })],
      ['unauthorized_client', url({ client_id: 'codeless' })],
      ['invalid_scope', url({ scope: 'openid "admin"' })],
      ['request_not_supported', url({ request: 'a.b.c' })],
    ];
    for (const [error, target] of cases) {
      const { status, answer } = await new Visitor(api).visit(target);
      expect({ status, ...answer }, target).to.include({ status: 302, error, state: STATE, iss: world.issuer });
      expect(answer.error_description).to.match(/^[ !#-[\]-~]+$/);
    }
    const denial = await (await visitor.visit(url())).submit({ decision: 'deny' });
    expect({ status: denial.status, ...denial.answer })
      .to.include({ status: 303, error: 'access_denied', state: STATE })
      .and.not.have.property('code');
  });

  it('takes the request as a POST too, but never a decision without the form’s token', async () => {
    expect((await visitor.visit('/oauth/authorize', query({ decision: 'approve' }))).title).to.equal(
      'Let Phone app use your account?',
    );
    expect((await visitor.visit('/oauth/authorize', query({ response_type: 'token' }))).status).to.equal(303);
    expect(await approve({}, { csrf: 'forged' })).to.include({ status: 403, location: null });
  });

  it('takes any loopback port and an app’s scheme, keeps a registered query, and lets the form reach each', async () => {
    for (const [extra, start, source] of [
      [
        { redirect_uri: 'http://127.0.0.1:49152/callback' },
        'http://127.0.0.1:49152/callback?code=',
        'http://127.0.0.1:49152',
      ],
      [{ redirect_uri: 'com.example.tv:/callback' }, 'com.example.tv:/callback?code=', 'com.example.tv:'],
      [WEB, `${WEB_CALLBACK}&code=`, 'https://web.example'],
    ]) {
      const consent = await visitor.visit(url(extra));
      expect(consent.headers.get('content-security-policy').split('; ')).to.include(`form-action 'self' ${source}`);
      expect((await consent.submit({ decision: 'approve' })).location.slice(0, start.length)).to.equal(start);
    }
  });

  it('binds a code to its client, redirect URI and verifier, and a miss spends nothing', async () => {
    const redirect = await approve();
    const misses = [
      { code_verifier: pkce().verifier },
      { code_verifier: undefined },
      { redirect_uri: 'http://127.0.0.1:5/callback' },
      { client_id: 'web', client_secret: WEB_SECRET },
    ];
    for (const miss of misses) expect(await outcome(exchange(redirect, miss))).to.equal(REFUSED);
    const tokens = await ok(exchange(redirect));
    await exchange(redirect, misses[0]);
    expect(await world.isActive(tokens), 'an onlooker with the code cannot end the session').to.equal(true);
  });

  it('refuses a verifier for a code that had no challenge, and a confidential client without its secret', async () => {
    const redirect = await approve(WEB);
    expect(await outcome(exchange(redirect, { ...asWeb, code_verifier: verifier }))).to.equal(REFUSED);
    expect(await outcome(exchange(redirect, { ...asWeb, client_secret: undefined }))).to.equal('401 invalid_client');
    api = api.with(basic('web', WEB_SECRET));
    expect(await outcome(exchange(redirect, { ...asWeb, client_secret: undefined }))).to.equal('200');
  });

  it('ends the session that a reused code made', async () => {
    const redirect = await approve();
    const tokens = await ok(exchange(redirect));
    world.advance(120);
    expect([await outcome(exchange(redirect)), await world.isActive(tokens)]).to.deep.equal([REFUSED, false]);
    const raced = await approve();
    expect(tally(await times(10, () => outcome(exchange(raced))))[REFUSED]).to.be.at.least(9);
  });

  it('refuses a code after a minute, or after a password change', async () => {
    const late = await approve();
    world.advance(60);
    expect(await outcome(exchange(late))).to.equal(REFUSED);
    const overtaken = await approve();
    await world.changeUser(user, { password: 'another' });
    expect(await outcome(exchange(overtaken))).to.equal(REFUSED);
    expect((await visitor.visit(url())).title, 'the browser’s login died too').to.equal('Sign in');
  });

  for (const demand of [{ prompt: 'login' }, { max_age: '30' }, { max_age: '0' }]) {
    it(`asks for a fresh login with ${formOf(demand)}`, async () => {
      const stale = await visitor.visit(url());
      world.advance(30);
      const skipped = await stale.submit({ decision: 'approve', authorization_request: `${query(demand)}` });
      expect(skipped.title).to.equal('Sign in');
      const redirect = await (await visitor.logIn(url(demand), user)).submit({ decision: 'approve' });
      expect(decodeJwt((await ok(exchange(redirect))).id_token).auth_time).to.equal(Math.floor(world.time / 1000));
      expect((await visitor.visit(url({ max_age: '30' }))).title).to.equal('Let Phone app use your account?');
    });
  }

  it('shows nothing with prompt=none, and gives a code only where consent stands and the client is assured', async () => {
    const silently = async (extra, who = visitor) =>
      (await who.visit(url({ ...extra, prompt: 'none' }))).answer.error ?? 'code';
    expect([await silently(WEB, new Visitor(api)), await silently(WEB)]).to.deep.equal([
      'login_required',
      'consent_required',
    ]);
    await approve({ ...WEB, scope: 'openid' });
    await approve();
    expect([
      await silently({ ...WEB, scope: 'openid' }),
      await silently({ ...WEB, scope: 'openid email' }),
      await silently(),
    ]).to.deep.equal(['code', 'consent_required', 'consent_required']);
  });

  it('kills the cookie that a fresh login replaces', async () => {
    const stolen = Object.assign(new Visitor(api), { cookies: new Map(visitor.cookies) });
    await visitor.logIn(url({ prompt: 'login' }), user);
    expect((await stolen.visit('/account')).title).to.equal('Sign in');
  });

  it('fills in login_hint, as text', async () => {
    const page = await new Visitor(api).visit(url({ login_hint: '"><b>ana' }));
    expect([page.find('#username').getAttribute('value'), page.find('b')]).to.deep.equal(['"><b>ana', null]);
  });
});
