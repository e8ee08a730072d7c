import { expect } from 'chai';
import { decodeJwt } from 'jose';
import { basic, DEVICE_GRANT, formOf, ok, outcome, pkce, sid, V1 } from '../support/api.js';
import { ADULT, box, CALLBACK, CHILD, WEB_CALLBACK, WEB_SECRET } from '../support/settings.js';
import { eachStore } from '../support/stores.js';
import { Visitor } from '../support/visitor.js';
import { useWorld } from '../support/world.js';

const PENDING = '400 authorization_pending';
const clients = [box('piped', { secret: 'from-a-file\n' }), { client_id: 'brief', grants: ['device_code'] }];
const fullWidth = (text) => text.replace(/[!-~]/g, (char) => String.fromCharCode(char.charCodeAt(0) + 0xfee0));

eachStore('Requests from firmware that cannot be patched', (kind) => {
  const world = useWorld(kind, {
    clients,
    http: { path_aliases: { '/realms/tv/token': '/oauth/token', '/account/': '/oauth/token' } },
  });
  let user;
  let api;
  let phone;
  beforeEach(async () => {
    ({ user, api, phone } = await world.home({ pin: '4821' }));
  });
  const post = (path, body, type) =>
    api.send('POST', path, { body: Buffer.from(body), headers: type ? { 'Content-Type': type } : {} });

  it('takes offline_access wherever a scope is taken, from a client that may refresh', async () => {
    const scope = 'openid offline_access';
    await ok(api.oauth('device_authorization', { client_id: 'xyz123', scope }));
    await ok(api.login(user, { scope }));
    const tokens = await ok(api.oauthRefresh(await api.signIn(phone, { scope }), { scope }));
    expect(tokens.scope).to.equal('openid');
    const request = {
      client_id: 'companion',
      redirect_uri: CALLBACK,
      response_type: 'code',
      scope,
      ...pkce().challenge,
    };
    expect((await new Visitor(api).visit(`/oauth/authorize?${formOf(request)}`)).title).to.equal('Sign in');
    expect(await outcome(api.post('/device', { client_id: 'brief', scope }))).to.equal('400 invalid_scope');
  });

  it('reads scopes however they are joined', async () => {
    for (const scope of ['openid,stream', 'openid+stream', 'openid%20stream', 'openid,\tstream'])
      expect(decodeJwt((await api.signIn(phone, { scope })).access_token).scope).to.equal('openid stream');
  });

  it('reads a body by its shape, whatever its label', async () => {
    for (const type of [
      undefined,
      'application/x-www-form-urlencoded',
      'text/plain',
      'json',
      'application/json; charset=ISO-8859-1',
    ]) {
      expect(await outcome(post(`${V1}/device`, '{"client_id":"xyz123"}\0', type)), type).to.equal('200');
      expect(await outcome(post('/oauth/device_authorization', 'client_id=xyz123\r\n', type)), type).to.equal('200');
    }
    expect(await outcome(post(`${V1}/device`, '{'.padEnd(70_000)))).to.equal('413 invalid_request');
  });

  it('takes a serial number that comes as a number, unless digits were lost', async () => {
    const { access_token } = await api.signIn(phone, { serial_number: 615500266162 });
    expect(decodeJwt(access_token).stb_serial_no).to.equal('615500266162');
    expect(await outcome(api.post('/device', { client_id: 'xyz123', serial_number: 1e21 }))).to.equal(
      '400 invalid_request',
    );
  });

  it('ignores a cache buster, but no filter on a sign-out', async () => {
    const tv = await api.signIn(phone);
    await ok(phone.get(`${V1}/user_profiles?_=1700000000000&platform=roku`));
    for (const query of ['include=x', 'sort=name', 'fields[UserProfile]=name', 'filter[name]=x'])
      expect(await outcome(phone.get(`${V1}/user_profiles?${query}`))).to.equal('400 invalid_request');
    for (const query of ['client_id=other', 'id=5', 'filter[client_id]=other'])
      expect(await outcome(phone.send('DELETE', `${V1}/sessions?${query}`))).to.equal('400 invalid_request');
    expect(await outcome(phone.send('DELETE', `${V1}/sessions`, { json: { session_id: 'x' } }))).to.equal(
      '400 invalid_request',
    );
    expect(await world.isActive(tv)).to.equal(true);
    await ok(phone.send('DELETE', `${V1}/sessions?_=1700000000000`));
    expect(await world.isActive(tv)).to.equal(false);
  });

  it('allows by name whatever headers a preflight names', async () => {
    const headers = {
      Origin: 'null',
      'Access-Control-Request-Method': 'POST',
      'Access-Control-Request-Headers': 'traceparent, baggage',
    };
    for (const path of [`${V1}/device`, '/oauth/token/'])
      expect((await api.send('OPTIONS', path, { headers })).headers.get('access-control-allow-headers')).to.equal(
        'traceparent, baggage',
      );
  });

  it('forgives how a path is written, but for an id that came out empty', async () => {
    for (const path of ['/oauth/token/', '//oauth//token', '/OAuth/Token', '/oauth/%74oken', '/realms/tv/token/']) {
      const { client_id, device_code } = await api.start();
      expect(
        await outcome(api.send('POST', path, { form: { grant_type: DEVICE_GRANT, client_id, device_code } })),
        path,
      ).to.equal(PENDING);
    }
    expect((await new Visitor(api).visit('/DEVICE/')).title).to.equal('Sign in your TV');
    expect((await new Visitor(api).visit('/account')).title, 'an alias hides no path of ours').to.equal('Sign in');
    const tv = await api.signIn(phone);
    for (const path of ['/sessions/', '/sessions//', '/Sessions/?_=1'])
      expect(await outcome(phone.send('DELETE', V1 + path)), path).to.equal('404 not_found');
    expect(await outcome(phone.send('DELETE', `${V1}/sessions/${sid(tv)}/`))).to.equal('204');
  });

  it('takes a secret sent both ways if they agree, and ignores a public client’s', async () => {
    const start = (headers, form) => outcome(api.with(headers).oauth('device_authorization', form));
    expect(await start(basic('web', WEB_SECRET), { client_secret: WEB_SECRET })).to.equal('200');
    expect(await start(basic('web', WEB_SECRET), { client_secret: 'another' })).to.equal('400 invalid_request');
    expect(await start(basic('web', 'wrong'), { client_secret: WEB_SECRET })).to.equal('401 invalid_client');
    expect(await start(basic('xyz123', 'dummy'), {})).to.equal('200');
    expect(await start({}, { client_id: 'xyz123', client_secret: 'dummy' })).to.equal('200');
    expect(await outcome(api.with(basic('xyz123', 'dummy')).oauth('introspect', { token: 'x' }))).to.equal(
      '401 invalid_client',
    );
  });

  it('takes a secret with or without the newline that it was stored with', async () => {
    const start = (secret) => outcome(api.with(basic('piped', secret)).post('/device', {}));
    expect([await start('from-a-file'), await start('from-a-file\n'), await start('\n')]).to.deep.equal([
      '200',
      '200',
      '401 invalid_client',
    ]);
  });

  it('reads a code and a PIN from a Japanese keyboard', async () => {
    const code = await api.start();
    await ok(phone.verify({ user_code: fullWidth(code.user_code.replace(/.{4}/, '$&-')) }, { user_profile_id: CHILD }));
    await ok(api.poll(code, { login_user_profile: ADULT, pin_code: fullWidth('4821') }));
  });

  it('tells a box with a wrong clock how long its token lasts', async () => {
    const { body, headers } = await api.with({ Origin: 'null' }).poll(await api.approved(phone));
    expect(body.data.meta.expires_in).to.equal(3600);
    expect(headers.get('access-control-expose-headers').split(',')).to.include('Date');
  });

  it('lets a viewer log in on two tabs, and approve on the first', async () => {
    const [visitor, code] = [new Visitor(api), await api.start()];
    visitor.cookies.set('sofakey_login', 'one-that-has-ended');
    const tabs = [
      await visitor.visit(code.verification_uri_complete),
      await visitor.visit(code.verification_uri_complete),
    ];
    const { username, password } = user;
    const consents = [await tabs[0].submit({ username, password }), await tabs[1].submit({ username, password })];
    expect(consents.map((page) => page.title)).to.deep.equal(Array(2).fill('Sign in this device?'));
    const csrf = tabs[0].find('[name=csrf]').getAttribute('value');
    expect(
      (await consents[0].submit({ decision: 'approve', csrf })).status,
      'a logged-out form cannot decide',
    ).to.equal(403);
    expect((await consents[0].submit({ decision: 'approve' })).title).to.equal('Look at your TV');
  });

  describe('at the authorization endpoint', () => {
    const request = { client_id: 'web', redirect_uri: WEB_CALLBACK, response_type: 'code', scope: 'openid' };
    const url = (extra) => `/oauth/authorize?${formOf({ ...request, ...extra })}`;
    async function consented(who) {
      const visitor = new Visitor(api);
      const { code } = (await (await visitor.logIn(url(), who)).submit({ decision: 'approve' })).answer;
      const exchange = { grant_type: 'authorization_code', code, redirect_uri: WEB_CALLBACK };
      return { visitor, ...(await ok(api.with(basic('web', WEB_SECRET)).oauth('token', exchange))) };
    }

    it('knows a logged-in viewer who comes by another site’s POST', async () => {
      const { visitor } = await consented(user);
      const page = await visitor.visit('/oauth/authorize', formOf(request), {
        Cookie: '',
        'Sec-Fetch-Site': 'cross-site',
      });
      expect(page.title).to.equal('Let Web player use your account?');
    });

    it('serves only the user whom id_token_hint names', async () => {
      const other = await world.addUser();
      const [ana, ben] = [await consented(user), await consented(other)];
      const silently = async (who, id_token_hint) =>
        (await who.visitor.visit(url({ prompt: 'none', id_token_hint }))).answer;
      expect(await silently(ana, ana.id_token)).to.have.property('code');
      expect((await silently(ben, ana.id_token)).error).to.equal('login_required');
      expect((await silently(ana, ana.access_token)).error).to.equal('invalid_request');
      const hinted = url({ id_token_hint: ana.id_token });
      expect((await ben.visitor.logIn(hinted, other)).answer.error).to.equal('login_required');
      expect((await ben.visitor.logIn(hinted, user)).title).to.equal('Let Web player use your account?');
    });

    it('names each parameter that it does not support', async () => {
      for (const name of ['request', 'request_uri', 'registration']) {
        const { answer } = await new Visitor(api).visit(url({ [name]: 'x', response_type: undefined }));
        expect(answer.error).to.equal(`${name}_not_supported`);
      }
    });
  });
});
