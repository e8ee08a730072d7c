import { expect } from 'chai';
import { decodeJwt, decodeProtectedHeader } from 'jose';
import { basic, DEVICE_GRANT, ok, outcome, sid, V1 } from '../support/api.js';
import { ADULT, box, CHILD, WEB_SECRET } from '../support/settings.js';
import { eachStore } from '../support/stores.js';
import { tally, times } from '../support/system.js';
import { useWorld } from '../support/world.js';

const PENDING = '202 authorization_pending';

const clients = [
  box('strict', { strict_jsonapi: true }),
  box('quick', { device: { code_lifetime: 60, interval: 2, user_code: { alphabet: '0123456789', length: 9 } } }),
  box('silent', { device: { verification_uri: '' } }),
  box('tiny', { device: { user_code: { alphabet: 'XY', length: 2 } } }),
  box('retrying', { device: { redeem_retry_window: 60 } }),
  box('once', { grants: ['device_code'] }),
];

eachStore('A box signs in on the platform API', (kind) => {
  const world = useWorld(kind, { clients });
  let user;
  let api;
  let phone;
  beforeEach(async () => {
    ({ user, api, phone } = await world.home({ pin: '4821' }));
  });

  it('goes through 202 and 429 to tokens, in the words that boxes in the field expect', async () => {
    const code = await api.start({ device_name: 'Den', serial_number: '0615500266162' });
    expect(code).to.include({ expires_in: 1800, interval: 5, verification_uri: `${world.issuer}/device` });
    expect(code.user_code).to.match(/^[BCDFGHJKMNPQRSTVWXZ3479]{8}$/);

    const pending = await api.poll(code);
    expect(pending.error).to.include({
      status: '202',
      code: '0',
      title: 'Authentication Pending',
      detail: ' - User is not yet authenticated, try again.',
    });
    const tooFast = await api.poll(code);
    expect(tooFast.error).to.include({ status: '429', code: '0', title: 'Too Many Requests', detail: ' - Slow Down' });
    expect([pending, tooFast].map((reply) => reply.headers.get('retry-after'))).to.deep.equal(['5', '5']);
    expect(pending.error.id).not.to.equal(tooFast.error.id);

    expect(await ok(phone.verify(code))).to.deep.equal({
      status: 'approved',
      user_id: user.id,
      client_name: 'Living room box',
      device_name: 'Den',
    });
    const { status, body } = await api.poll(code);
    const { access_token, refresh_token, ...attributes } = body.data.attributes;
    const now = Math.floor(world.time / 1000);
    expect(status).to.equal(201);
    expect(attributes).to.deep.equal({
      login_timestamp: now,
      user_id: user.id,
      user_profile_id: ADULT,
      user_flags: ['TEST_FLAG1'],
      expires_at_timestamp: now + 3600,
    });
    expect(decodeProtectedHeader(access_token)).to.include({ alg: 'ES256', typ: 'at+jwt' });
    expect(decodeJwt(access_token)).to.deep.equal({
      iss: world.issuer,
      aud: 'sofakey',
      sub: user.id,
      iat: now,
      exp: now + 3600,
      jti: body.data.id,
      client_id: 'xyz123',
      scope: 'openid profile email stream',
      sid: decodeJwt(refresh_token).sid,
      type: 'access',
      profile_id: ADULT,
      stb_serial_no: '0615500266162',
      user_flags: ['TEST_FLAG1'],
      is_child_profile: false,
    });
    expect(decodeJwt(refresh_token)).to.include({ type: 'refresh', exp: now + 8_467_200 });
    expect(await outcome(api.poll(code))).to.equal('404 invalid_grant');
  });

  it('repeats the codes at the top level, but not for a strict_jsonapi client', async () => {
    const { data, ...top } = (await api.post('/device', { client_id: 'xyz123' })).body;
    expect(top).to.deep.equal(data.attributes);
    expect((await api.post('/device', { client_id: 'strict' })).body).to.have.all.keys('data');
  });

  it('applies a client’s own lifetime, interval, code format and verification_uri', async () => {
    const code = await api.start({ client_id: 'quick' });
    expect(code).to.include({ expires_in: 60, interval: 2 });
    expect(code.user_code).to.match(/^\d{9}$/);
    world.advance(60);
    expect(await outcome(api.poll(code))).to.equal('404 expired_token');
    const silent = await api.start({ client_id: 'silent' });
    expect(silent.verification_uri).to.equal('');
    expect(silent).not.to.have.any.keys('verification_uri_complete', 'qr_code_uri');
    expect(await outcome(api.oauth('device_authorization', { client_id: 'silent' }))).to.equal(
      '400 unauthorized_client',
    );
  });

  it('answers at /access_token too, and gives no refresh token without the grant', async () => {
    const { device_code } = await api.approved(phone, { client_id: 'once' });
    const tokens = await ok(
      api.post('/access_token', { grant_type: DEVICE_GRANT, credentials: { client_id: 'once', device_code } }),
    );
    expect(tokens).to.have.property('access_token').and.not.have.property('refresh_token');
  });

  it('refuses an unknown client, a missing secret, a missing grant and a scope that the client lacks', async () => {
    const start = (fields, headers) => outcome(api.with(headers).post('/device', fields));
    expect(await start({ client_id: 'nobody' })).to.equal('401 invalid_client');
    expect(await start({ client_id: 'web' })).to.equal('401 invalid_client');
    expect(await start({}, basic('web', 'wrong'))).to.equal('401 invalid_client');
    expect(await start({}, basic('web', 'a secret that it does not have'))).to.equal('401 invalid_client');
    expect(await start({ client_id: 'xyz123' }, basic('web', WEB_SECRET))).to.equal('401 invalid_client');
    expect(await start({}, basic('web', WEB_SECRET))).to.equal('200');
    expect(await start({ client_id: 'companion' })).to.equal('403 unauthorized_client');
    expect(await start({ client_id: 'other', scope: 'openid stream' })).to.equal('400 invalid_scope');
    expect(await outcome(api.oauth('device_authorization', { client_id: 'other', scope: 'stream' }))).to.equal(
      '400 invalid_scope',
    );
  });

  it('says "expired" for a code that the store has not cleaned up yet', async () => {
    const code = await api.start();
    world.advance(1799.999);
    expect(await outcome(api.poll(code))).to.equal(PENDING);
    world.advance(0.001);
    expect(await outcome(api.poll(code))).to.equal('404 expired_token');
    expect(await outcome(api.oauthPoll(code))).to.equal('400 expired_token');
    expect(await outcome(phone.verify(code))).to.equal('404 invalid_user_code');
  });

  it('tells the box of a denial, however fast it polls', async () => {
    const code = await api.start();
    await api.poll(code);
    expect(await ok(phone.deny(code))).to.include({ status: 'denied' });
    expect(await outcome(api.poll(code))).to.equal('403 access_denied');
    expect(await outcome(api.oauthPoll(code))).to.equal('400 access_denied');
  });

  it('answers spent before expired, and expired before denied or approved', async () => {
    const [spent, approved, denied] = [await api.approved(phone), await api.approved(phone), await api.start()];
    await ok(api.poll(spent));
    await ok(phone.deny(denied));
    world.advance(1800);
    const answers = await Promise.all(
      [spent, approved, denied, { ...denied, client_id: 'other' }].map((code) => outcome(api.poll(code))),
    );
    expect(answers).to.deep.equal(['404 invalid_grant', '404 expired_token', '404 expired_token', '404 invalid_grant']);
  });

  it('refuses another client’s code, which its owner can still use', async () => {
    const code = await api.approved(phone);
    expect(await outcome(api.poll({ ...code, client_id: 'other' }))).to.equal('404 invalid_grant');
    expect(await outcome(api.oauthPoll({ ...code, client_id: 'other' }))).to.equal('400 invalid_grant');
    expect(await outcome(api.poll(code))).to.equal('201');
  });

  it('makes one session of 50 polls that race on two replicas and both surfaces', async () => {
    const apis = [api, (await world.addServer()).api];
    const code = await api.approved(phone);
    const replies = await times(50, (index) =>
      apis[index % 2][index % 3 ? 'poll' : 'oauthPoll'](code, {
        login_user_profile: index % 5 ? CHILD : undefined,
        pin_code: '4821',
      }),
    );
    expect(tally(replies.map((reply) => reply.outcome.slice(4) || 'tokens'))).to.deep.equal({
      tokens: 1,
      invalid_grant: 49,
    });
    const tokens = await ok(replies.find((reply) => reply.status < 300));
    const boxes = (await phone.sessions()).filter((session) => session.attributes.client_id === 'xyz123');
    expect(boxes.map((session) => session.id)).to.deep.equal([sid(tokens)]);
    expect((await ok(api.refresh(tokens))).user_profile_id).to.equal(decodeJwt(tokens.access_token).profile_id);
  });

  it('keeps the first decision: a repeat of one’s own is 200, and anything else is 409', async () => {
    const stranger = (await world.home()).phone;
    const code = await api.approved(phone);
    await ok(api.poll(code));
    expect(await outcome(phone.verify(code))).to.equal('200');
    for (const other of [
      phone.deny(code),
      phone.lookup(code),
      stranger.verify(code),
      phone.verify(code, { user_profile_id: CHILD }),
    ]) {
      expect(await outcome(other)).to.equal('409 already_decided');
    }
    expect(await outcome(api.poll(code)), 'the second approval did not revive it').to.equal('404 invalid_grant');
  });

  it('lets one of several racing households decide', async () => {
    const homes = await times(4, () => world.home());
    const code = await api.start();
    const replies = await Promise.all(homes.map((home) => home.phone.verify(code)));
    expect(tally(replies.map((reply) => reply.status))).to.deep.equal({ 200: 1, 409: 3 });
    const winner = homes[replies.findIndex((reply) => reply.status === 200)];
    expect((await ok(api.poll(code))).user_id).to.equal(winner.user.id);
  });

  it('leaves two intervals to redeem an approval made at the last moment', async () => {
    const codes = [await api.start(), await api.start()];
    world.advance(1799);
    for (const code of codes) await ok(phone.verify(code));
    world.advance(9.9);
    expect(await outcome(api.poll(codes[0]))).to.equal('201');
    world.advance(0.1);
    expect(await outcome(api.poll(codes[1]))).to.equal('404 expired_token');
  });

  it('shows what a code is asking for, and changes nothing', async () => {
    const code = await api.start({ device_name: ' Den ', scope: 'stream' });
    expect(await ok(phone.lookup(code))).to.deep.equal({
      client_name: 'Living room box',
      device_name: 'Den',
      scopes: ['stream'],
      requested_at: Math.floor(world.time / 1000),
      same_network: true,
      boxes_used: 0,
      boxes_allowed: null,
    });
    expect((await ok(phone.from('203.0.113.9').lookup(code))).same_network).to.equal(false);
    expect(await outcome(api.poll(code))).to.equal(PENDING);
  });

  it('takes a code however a phone’s keyboard types it', async () => {
    const { user_code } = await api.start();
    const [left, right] = [user_code.slice(0, 4), user_code.slice(4)];
    for (const typed of [
      `${left}-${right}`.toLowerCase(),
      `${left} ${right}`,
      ` ${user_code.toLowerCase()} `,
      `${left}—${right}`,
    ]) {
      expect(await outcome(phone.lookup({ user_code: typed })), typed).to.equal('200');
    }
    for (const typed of ['', '---', left, `${user_code}B`, 'B'.repeat(5000)]) {
      expect(await outcome(phone.lookup({ user_code: typed }))).to.equal('404 invalid_user_code');
    }
  });

  it('never gives out a live user code twice, and gives up when there is none left', async () => {
    const replies = await times(40, () => api.post('/device', { client_id: 'tiny' }));
    const codes = replies.filter((reply) => reply.status === 200).map((reply) => reply.body.user_code);
    expect(codes).to.have.members(['XX', 'XY', 'YX', 'YY']);
    expect(tally(replies.map((reply) => reply.status))).to.deep.equal({ 200: 4, 503: 36 });
  });

  describe('with redeem_retry_window', () => {
    it('gives the same session again inside the window, and not after it', async () => {
      const code = await api.approved(phone, { client_id: 'retrying' });
      const lost = await ok(api.poll(code));
      world.advance(59);
      const again = await ok(api.poll(code));
      expect(sid(again)).to.equal(sid(lost));
      expect(again.login_timestamp).to.equal(lost.login_timestamp);
      world.advance(1);
      expect(await outcome(api.poll(code))).to.equal('404 invalid_grant');
      expect(await outcome(api.refresh(again))).to.equal('201');
    });

    it('closes the window at the first refresh, and at a sign-out', async () => {
      const [refreshed, signedOut] = await times(2, () => api.approved(phone, { client_id: 'retrying' }));
      await ok(api.refresh(await ok(api.poll(refreshed))));
      await ok(phone.send('DELETE', `${V1}/sessions/${sid(await ok(api.poll(signedOut)))}`));
      expect(await outcome(api.poll(refreshed))).to.equal('404 invalid_grant');
      expect(await outcome(api.poll(signedOut))).to.equal('404 invalid_grant');
    });

    it('is no way out of a child profile', async () => {
      const code = await api.approved(phone, { client_id: 'retrying' });
      await ok(api.poll(code, { login_user_profile: CHILD }));
      expect((await ok(api.poll(code))).user_profile_id).to.equal(CHILD);
      expect(await outcome(api.poll(code, { login_user_profile: ADULT }))).to.equal('403 pin_required');
    });
  });

  describe('who may approve', () => {
    it('needs a credential, whatever user_id says', async () => {
      const code = await api.start();
      const reply = await api.verify(code, { user_id: user.id });
      expect(reply.outcome).to.equal('401 invalid_token');
      expect(reply.headers.get('www-authenticate')).to.match(/^Bearer/);
      expect(await outcome(api.with(basic('xyz123')).verify(code, { user_id: user.id }))).to.equal(
        '401 invalid_client',
      );
      expect(await outcome(api.poll(code))).to.equal(PENDING);
    });

    it('refuses a box, a child, a client without the permission and someone else’s user_id', async () => {
      const code = await api.start();
      const web = api.with(basic('web', WEB_SECRET));
      const callers = [
        await api.signIn(phone),
        await ok(api.login(user, {}, { login_user_profile: CHILD })),
        await ok(web.login(user)),
      ];
      for (const tokens of callers) {
        for (const action of ['lookup', 'verify', 'deny'])
          expect(await outcome(api.as(tokens)[action](code))).to.equal('403 forbidden');
        expect(await outcome(api.as(tokens).get(`${V1}/sessions`))).to.equal('403 forbidden');
      }
      expect(await outcome(web.verify(code, { user_id: user.id }))).to.equal('403 forbidden');
      for (const user_id of ['someone-else', 99])
        expect(await outcome(phone.verify(code, { user_id }))).to.equal('403 forbidden');
      expect(await outcome(api.poll(code))).to.equal(PENDING);
    });

    it('refuses a box even if its client has manage_devices', async () => {
      const server = await world.addServer({ clients: [box('both', { permissions: ['manage_devices'] })] });
      const tokens = await server.api.signIn(server.api.as(phone.tokens), { client_id: 'both' });
      expect(await outcome(server.api.as(tokens).verify(await api.start()))).to.equal('403 forbidden');
    });

    it('refuses an adult’s token once its session has moved to a child, and the child’s once it has moved back', async () => {
      const child = await ok(api.refresh(phone.tokens, { login_user_profile: CHILD }));
      expect(await outcome(phone.verify(await api.start()))).to.equal('403 forbidden');
      await ok(api.refresh(child, { login_user_profile: ADULT, pin_code: '4821' }));
      expect(await outcome(api.as(child).verify(await api.start()))).to.equal('403 forbidden');
    });

    it('lets a service name any user, in the body or the query', async () => {
      await world.addUser({ id: '77' });
      const [first, second] = await times(2, () => api.start());
      expect((await ok(world.backend.verify(first, { user_id: 77 }))).user_id).to.equal('77');
      await ok(world.backend.post(`/device/verify?user_id=${user.id}`, { user_code: second.user_code }));
      expect((await ok(api.poll(second))).user_id).to.equal(user.id);
      expect(await outcome(world.backend.verify(first))).to.equal('400 invalid_request');
      expect(await outcome(world.backend.verify(first, { user_id: 'nobody' }))).to.equal('404 not_found');
    });
  });
});
