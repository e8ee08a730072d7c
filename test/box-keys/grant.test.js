import { randomUUID } from 'node:crypto';
import { expect } from 'chai';
import { decodeJwt, SignJWT, UnsecuredJWT } from 'jose';
import * as oidc from 'openid-client';
import { unavailable } from '../../dist/auth/errors.js';
import { basic, ok, outcome, sid, V1 } from '../support/api.js';
import { ADULT, CHILD } from '../support/settings.js';
import { eachStore } from '../support/stores.js';
import { tally, times } from '../support/system.js';
import { useWorld } from '../support/world.js';
import { BILLING, homeWithBox, JWT_BEARER, KeyedBox, keyPair, pem, stb } from './boxes.js';

const VENDOR = 'www.vendor.example';
const DAY = 86_400;

eachStore('The box_key grant', (kind) => {
  const world = useWorld(kind, {
    clients: [
      stb('stb', { box_key_audience: VENDOR }),
      stb('stb2'),
      stb('secretive', { secret: 'shh' }),
      stb('forgetful', { grants: ['box_key'] }),
      BILLING,
    ],
  });
  const now = () => Math.floor(world.time / 1000);
  let replica;
  before(async () => {
    replica = await world.addServer();
  });

  it('signs a box in as the platform’s vendor describes it, with a serial number that is proven', async () => {
    const { user, api, box, boxSessions } = await homeWithBox(world, { key: keyPair('RS256') });
    const token = await box.jwt({ aud: VENDOR, iss: 'factory', sub: 'ignored', jti: undefined });
    const reply = await box.signIn({ token, credentials: { serial_number: 'ignored too' } });
    const tokens = await ok(reply);
    expect([reply.status, tokens.user_id, tokens.user_profile_id]).to.deep.equal([201, user.id, ADULT]);
    expect(decodeJwt(tokens.access_token)).to.include({ client_id: 'stb', stb_serial_no: box.serial });
    const [{ attributes }] = await boxSessions();
    expect(attributes).to.include({ signed_in_by: 'box_key', serial_number: box.serial, serial_number_verified: true });
    await ok(api.refresh(tokens));
  });

  it('works with stock openid-client, and is in the metadata', async () => {
    const { user, box } = await homeWithBox(world);
    const options = { execute: [oidc.allowInsecureRequests] };
    const tv = await oidc.discovery(new URL(world.issuer), 'stb', undefined, oidc.None(), options);
    expect(tv.serverMetadata().grant_types_supported).to.include(JWT_BEARER);
    const assertion = await box.jwt({ sn: undefined, sub: box.serial, aud: [tv.serverMetadata().token_endpoint] });
    const tokens = await oidc.genericGrantRequest(tv, JWT_BEARER, { assertion, scope: 'openid' });
    expect([tokens.scope, tokens.claims().sub]).to.deep.equal(['openid', user.id]);
    await oidc.refreshTokenGrant(tv, tokens.refresh_token);
  });

  it('takes any of a box’s keys', async () => {
    const { user, box } = await homeWithBox(world);
    const keys = [keyPair(), keyPair('RS256'), keyPair()];
    await ok(box.link(user, { public_keys: keys.map(pem) }));
    for (const key of keys) await ok(box.signIn({ token: await box.jwt({}, key) }));
  });

  it('gives one answer for an unknown serial number, a wrong key and another client, whatever else is wrong', async () => {
    const { box } = await homeWithBox(world);
    const replies = await Promise.all([
      new KeyedBox(world).signIn(),
      new KeyedBox(world, { serial: box.serial.toLowerCase(), key: box.key }).signIn(),
      box.signIn({ token: await box.jwt({}, keyPair()) }),
      box.signIn({ token: await box.jwt({}, keyPair('RS256')) }),
      box.signIn({ token: await box.jwt({ exp: 600, aud: 'elsewhere' }, keyPair()) }),
      box.signIn({ credentials: { client_id: 'stb2' } }),
    ]);
    const answers = replies.map(({ status, error }) => JSON.stringify([status, error.detail, error.meta]));
    expect(new Set(answers).size).to.equal(1);
    expect([replies[0].status, replies[0].error.meta]).to.deep.equal([400, { reason: 'invalid_grant' }]);
  });

  it('refuses a JWT that is unsigned, under a shared secret, for another server or incomplete, and says why', async () => {
    const { box, boxSessions } = await homeWithBox(world);
    const claims = decodeJwt(await box.jwt());
    const cases = [
      ['nonsense', 'not a JWT'],
      [new UnsecuredJWT(claims).encode(), 'alg'],
      [await new SignJWT(claims).setProtectedHeader({ alg: 'HS256' }).sign(Buffer.from(pem(box.key))), 'alg'],
      [await box.jwt({ aud: 'https://elsewhere.example' }), 'aud'],
      [await box.jwt({ aud: undefined }), 'aud'],
      [await box.jwt({ exp: undefined }), 'exp'],
      [await box.jwt({ sn: { $ne: '' } }), 'sn or sub'],
    ];
    for (const [token, why] of cases) {
      const reply = await box.signIn({ token });
      expect([reply.outcome, reply.detail.includes(why)], reply.detail).to.deep.equal(['400 invalid_grant', true]);
    }
    expect(await outcome(box.signIn({ credentials: { client_id: 'xyz123' } }))).to.equal('403 unauthorized_client');
    expect(await boxSessions()).to.have.length(0);
  });

  it('asks a confidential client for its secret, named or not', async () => {
    const { api, box } = await homeWithBox(world, { client_id: 'secretive' });
    const token = await box.jwt();
    expect(await outcome(box.signIn({ token }))).to.equal('401 invalid_client');
    await ok(box.signIn({ token, api: api.with(basic('secretive', 'shh')) }));
  });

  it('tells a box with a wrong clock the time, on both surfaces', async () => {
    const { api, box } = await homeWithBox(world);
    const wrong = [{ iat: 0, exp: 600 }, { exp: now() - 61 }, { exp: now() + 961 }, { nbf: now() + 300 }];
    for (const claims of wrong) {
      const token = await box.jwt(claims);
      const { error } = await box.signIn({ token });
      expect([error.meta, error.detail.includes('clock')]).to.deep.equal([
        { reason: 'invalid_grant', server_time: now() },
        true,
      ]);
      const { status, body } = await api.oauth('token', { grant_type: JWT_BEARER, assertion: token });
      expect([status, body.error, body.server_time]).to.deep.equal([400, 'invalid_grant', now()]);
    }
    for (const exp of [now() - 59, now() + 900]) await ok(box.signIn({ token: await box.jwt({ exp }) }));
  });

  it('takes each JWT once, over two replicas, for as long as it lasts', async () => {
    const { api, box, boxSessions } = await homeWithBox(world);
    const token = await box.jwt();
    const replies = await times(8, (index) => box.signIn({ token, api: index % 2 ? api : replica.api }));
    expect(tally(replies.map((reply) => reply.outcome))).to.deep.equal({ 201: 1, '400 invalid_grant': 7 });
    expect(await boxSessions()).to.have.length(1);
    world.advance(659);
    expect((await box.signIn({ token, login_user_profile: CHILD })).detail).to.include('has been used');
    expect(await ok(api.refresh(await ok(replies.find(({ status }) => status === 201))))).to.include({
      user_profile_id: ADULT,
    });
  });

  it('does not take a used JWT again under the other form of its signature', async () => {
    const { box } = await homeWithBox(world);
    const token = await box.jwt();
    const [header, payload, signature] = token.split('.');
    const bytes = Buffer.from(signature, 'base64url');
    const order = 0xffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551n;
    bytes.write((order - BigInt(`0x${bytes.toString('hex', 32)}`)).toString(16).padStart(64, '0'), 32, 'hex');
    await ok(box.signIn({ token: [header, payload, bytes.toString('base64url')].join('.') }));
    expect((await box.signIn({ token })).detail).to.include('has been used');
  });

  it('answers 503 to a failure at any write, and then takes the same JWT', async () => {
    const { box, boxSessions } = await homeWithBox(world);
    const { store } = world.main.context;
    const steps = [
      ['boxes', 'find'],
      ['sessions', 'create'],
      ['boxes', 'replace'],
      ['sessions', 'end'],
      ['counters', 'add'],
    ];
    for (const [table, method] of steps) {
      const [token, real] = [await box.jwt(), store[table][method]];
      store[table][method] = () => Promise.reject(unavailable('the store'));
      const login_user_profile = method === 'replace' ? CHILD : undefined;
      const reply = await box.signIn({ token, login_user_profile }).finally(() => {
        store[table][method] = real;
      });
      expect(reply.status, method).to.equal(503);
      const tokens = await ok(box.signIn({ token, login_user_profile }));
      expect((await boxSessions()).map(({ id }) => id)).to.deep.equal([sid(tokens)]);
    }
  });

  it('leaves one session, however many sign-ins race', async () => {
    const { api, box, boxSessions } = await homeWithBox(world);
    const first = await ok(box.signIn());
    await times(6, (index) => box.signIn({ api: index % 2 ? api : replica.api }));
    expect(await boxSessions()).to.have.length(1);
    expect(await outcome(api.refresh(first))).to.equal('400 invalid_grant');
  });

  it('keeps the name and a child’s profile through reboots, and after the session’s record has gone', async () => {
    const { user, api, phone, box } = await homeWithBox(world, { account: { pin: '1234' } });
    const first = await ok(box.signIn({ credentials: { device_name: 'Factory name' } }));
    const data = { type: 'Session', id: sid(first), attributes: { device_name: 'Nursery' } };
    await ok(phone.send('PATCH', `${V1}/sessions/${sid(first)}`, { json: { data } }));
    await ok(api.refresh(first, { login_user_profile: CHILD }));
    await world.changeUser(user, { password: 'another password' });
    world.advance(400 * DAY);

    expect(await ok(box.signIn({ credentials: { device_name: 'Factory name' } }))).to.include({
      user_profile_id: CHILD,
    });
    expect(await ok(box.read())).to.include({ device_name: 'Nursery' });
    expect(await outcome(box.signIn({ login_user_profile: ADULT }))).to.equal('403 pin_required');
    await ok(box.signIn({ login_user_profile: ADULT, pin_code: '1234' }));
    expect(await ok(box.signIn())).to.include({ user_profile_id: ADULT });
  });

  it('gives no new guesses at the PIN for a reboot', async () => {
    const { box } = await homeWithBox(world, { account: { pin: '1234' }, client_id: 'forgetful' });
    await ok(box.signIn({ login_user_profile: CHILD }));
    const answers = [];
    for (let guess = 0; guess < 6; guess++) {
      await ok(box.signIn());
      answers.push(await outcome(box.signIn({ login_user_profile: ADULT, pin_code: `000${guess}` })));
    }
    expect(tally(answers)).to.deep.equal({ '403 pin_required': 5, '429 rate_limited': 1 });
  });

  it('is no way out of a child’s profile for a box that drops a session which it had by a code', async () => {
    for (const [chosen, switched] of [
      [CHILD, undefined],
      [ADULT, CHILD],
    ]) {
      const { api, phone, box } = await homeWithBox(world, { account: { pin: '1234' } });
      const byCode = await api.signIn(
        phone,
        { client_id: 'stb', serial_number: box.serial },
        { user_profile_id: chosen },
      );
      const { refresh_token } = await ok(api.refresh(byCode, { login_user_profile: switched }));
      await ok(api.oauth('revoke', { client_id: 'stb', token: refresh_token }));
      expect(await ok(box.signIn())).to.include({ user_profile_id: CHILD });
    }
  });

  it('takes over from the session that the box had by a code', async () => {
    const { api, phone, box, boxSessions } = await homeWithBox(world);
    const labels = { client_id: 'stb', serial_number: box.serial, device_name: 'Den' };
    const byCode = await api.signIn(phone, labels, { user_profile_id: CHILD });
    const other = await api.signIn(phone, { client_id: 'stb', serial_number: randomUUID() });
    const byKey = await ok(box.signIn());
    const sessions = await boxSessions();
    expect(sessions.map(({ id }) => id)).to.have.members([sid(other), sid(byKey)]);
    expect(sessions.find(({ id }) => id === sid(byKey)).attributes).to.include({
      device_name: 'Den',
      user_profile_id: CHILD,
    });
    expect(await outcome(api.refresh(byCode))).to.equal('400 invalid_grant');
  });
});
