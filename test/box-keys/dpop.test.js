import { randomUUID } from 'node:crypto';
import { expect } from 'chai';
import { calculateJwkThumbprint, decodeJwt, SignJWT } from 'jose';
import * as oidc from 'openid-client';
import { toConfig } from '../../dist/config/load.js';
import { configWarnings } from '../../dist/config/warnings.js';
import { DEVICE_GRANT, formOf, ok, outcome, pkce, sid, V1 } from '../support/api.js';
import { metric } from '../support/metrics.js';
import { oldJwt, sourceToken } from '../support/old-server.js';
import { box, CALLBACK, settings } from '../support/settings.js';
import { eachStore } from '../support/stores.js';
import { eventually, ROOT, tally, times } from '../support/system.js';
import { Visitor } from '../support/visitor.js';
import { useWorld, useWorlds } from '../support/world.js';
import { BILLING, homeWithBox, jwk, keyPair } from './boxes.js';

const CHALLENGE = '400 use_dpop_nonce';
const REFUSED = '400 invalid_dpop_proof';
const PLATFORM = `${V1}/access_tokens`;
const EVERY_GRANT = ['device_code', 'authorization_code', 'password', 'link_token', 'box_key', 'refresh_token'];

/** A box's key, and the nonce that it was last given. Its clock says 1970. */
class Holder {
  constructor(world, key = keyPair()) {
    Object.assign(this, { world, key });
  }

  proof(claims, header, path = PLATFORM) {
    const usual = { jti: randomUUID(), htm: 'POST', htu: this.world.issuer + path, iat: 42, nonce: this.nonce };
    return new SignJWT({ ...usual, ...claims })
      .setProtectedHeader({ alg: this.key.alg, typ: 'dpop+jwt', jwk: jwk(this.key), ...header })
      .sign(this.key.privateKey);
  }

  /** Runs `request` on a client that carries a new proof. */
  async once(api, request, path) {
    const reply = await request(api.with({ DPoP: await this.proof({}, {}, path) }));
    this.nonce = reply.headers.get('dpop-nonce') ?? this.nonce;
    return reply;
  }

  /** The same, and again after a nonce challenge. */
  async send(...args) {
    const reply = await this.once(...args);
    return reply.outcome === CHALLENGE ? this.once(...args) : reply;
  }
}

eachStore('DPoP', (kind) => {
  const clientKey = keyPair();
  const world = useWorld(kind, {
    metrics: { port: 0 },
    http: { path_aliases: { '/old/token': '/oauth/token' } },
    old_tokens: [oldJwt(['strict'])],
    clients: [
      box('strict', { dpop: 'required', grants: EVERY_GRANT, redirect_uris: [CALLBACK], device: { interval: 1 } }),
      box('lenient', { dpop: 'optional', device: { redeem_retry_window: 60 } }),
      box('signed', { dpop: 'required', grants: ['password', 'refresh_token'], jwks: { keys: [jwk(clientKey)] } }),
      BILLING,
    ],
  });
  let replica;
  before(async () => {
    replica = await world.addServer();
  });

  async function boundBox(client_id = 'strict', holder = new Holder(world)) {
    const home = await world.home();
    const code = await home.api.approved(home.phone, { client_id });
    const tokens = await ok(holder.send(home.api, (api) => api.poll(code)));
    const refresh = (from, api = home.api) => holder.send(api, (one) => one.refresh(from));
    return { ...home, holder, code, tokens, refresh };
  }

  it('works with stock openid-client, whose clock says 1970, over two replicas', async () => {
    const { api, phone } = await world.home();
    const clock = { [oidc.clockSkew]: 1000 - Math.floor(Date.now() / 1000) };
    const tv = await oidc.discovery(new URL(world.issuer), 'strict', clock, oidc.None(), {
      execute: [oidc.allowInsecureRequests],
    });
    expect(tv.serverMetadata().dpop_signing_alg_values_supported).to.include.members(['ES256', 'RS256']);
    const times = [];
    tv[oidc.customFetch] = (url, options) => {
      if (options.headers.dpop) times.push(decodeJwt(options.headers.dpop).iat);
      return fetch(times.length % 2 ? url.replace(world.issuer, replica.api.base) : url, options);
    };
    const DPoP = oidc.getDPoPHandle(tv, await oidc.randomDPoPKeyPair());
    const started = await oidc.initiateDeviceAuthorization(tv, { scope: 'email' });
    await ok(phone.verify(started));
    const first = await oidc.pollDeviceAuthorizationGrant(tv, started, undefined, { DPoP });
    expect(first.token_type).to.equal('bearer');
    world.advance(700);
    const second = await oidc.refreshTokenGrant(tv, first.refresh_token, undefined, { DPoP });
    expect(times.map((iat) => iat < 2000)).to.deep.equal([true, true, true, true]);
    await ok(api.as(second).get(`${V1}/user_profiles`));

    const thief = { DPoP: oidc.getDPoPHandle(tv, await oidc.randomDPoPKeyPair()) };
    for (const options of [undefined, thief]) {
      const error = await oidc
        .refreshTokenGrant(tv, second.refresh_token, undefined, options)
        .catch((thrown) => thrown);
      expect(error.error).to.equal('invalid_dpop_proof');
    }
    await oidc.refreshTokenGrant(tv, second.refresh_token, undefined, { DPoP });
  });

  /** Each gives a request that may be sent again, and its path. */
  const waysIn = {
    async 'a device code'({ api, phone }) {
      const code = await api.approved(phone, { client_id: 'strict' });
      return [(one) => one.oauthPoll(code), '/oauth/token'];
    },
    async 'an authorization code'({ api, user }, dpop_jkt) {
      const { verifier, challenge } = pkce();
      const common = { client_id: 'strict', redirect_uri: CALLBACK };
      const page = await new Visitor(api).logIn(
        `/oauth/authorize?${formOf({ ...common, response_type: 'code', ...challenge, dpop_jkt })}`,
        user,
      );
      const { code } = (page.answer ? page : await page.submit({ decision: 'approve' })).answer;
      return [
        (one) => one.oauth('token', { grant_type: 'authorization_code', ...common, code, code_verifier: verifier }),
        '/oauth/token',
      ];
    },
    'a password': ({ user }) => [(one) => one.login(user, { client_id: 'strict' })],
    async 'a link token'() {
      const { tokens } = await boundBox();
      return [(one) => one.link(tokens.link_token, { client_id: 'strict' })];
    },
    async 'a box key'({ box }) {
      const token = await box.jwt();
      return [(api) => box.signIn({ api, token })];
    },
  };
  for (const [way, prepare] of Object.entries(waysIn))
    it(`binds a session that begins with ${way}, which a refusal or a challenge does not spend`, async () => {
      const home = await homeWithBox(world, { client_id: 'strict' });
      const { api } = home;
      const [holder, thief] = [new Holder(world), new Holder(world)];
      const asked = await prepare(home);
      expect(await outcome(asked[0](api))).to.equal(REFUSED);
      expect(await outcome(holder.once(api, ...asked))).to.equal(CHALLENGE);
      const tokens = await ok(holder.once(replica.api, ...asked));
      expect(await outcome(api.refresh(tokens))).to.equal(REFUSED);
      expect(await outcome(thief.send(api, (one) => one.refresh(tokens)))).to.equal(REFUSED);
      await ok(holder.once(api, (one) => one.oauthRefresh(tokens), '/oauth/token'));
    });

  it('gives the tokens for a code with dpop_jkt to that key alone', async () => {
    const holder = new Holder(world);
    const home = await world.home();
    const asked = await waysIn['an authorization code'](home, await calculateJwkThumbprint(jwk(holder.key)));
    expect(await outcome(new Holder(world).send(home.api, ...asked))).to.equal(REFUSED);
    await ok(holder.send(home.api, ...asked));
  });

  it('binds a box that moves in with a proof, and lets in one that has none', async () => {
    const { user, api, phone } = await world.home();
    const holder = new Holder(world);
    const [patched, unpatched] = await times(2, async (jti) => ({ refresh_token: await sourceToken(user, { jti }) }));
    const asked = [(one) => one.oauthRefresh(patched, { client_id: 'strict' }), '/oauth/token'];
    expect([await outcome(holder.once(api, ...asked)), (await phone.sessions()).length]).to.deep.equal([CHALLENGE, 1]);
    const tokens = await ok(holder.once(api, ...asked));
    for (const copied of [patched, tokens]) expect(await outcome(api.refresh(copied))).to.equal(REFUSED);
    await ok(holder.once(api, ...asked));
    await ok(api.refresh(await ok(api.refresh(unpatched))));
  });

  it('challenges before it uses up a client’s own assertion', async () => {
    const { user, api } = await world.home();
    const claims = {
      iss: 'signed',
      sub: 'signed',
      aud: world.issuer,
      jti: randomUUID(),
      exp: Math.floor(world.time / 1000) + 60,
    };
    const client_assertion = await new SignJWT(claims).setProtectedHeader({ alg: 'ES256' }).sign(clientKey.privateKey);
    await ok(new Holder(world).send(api, (one) => one.login(user, { client_assertion })));
  });

  it('ends no session for a stale token without the key, and does with it', async () => {
    const { api, tokens, refresh } = await boundBox();
    const newest = await ok(refresh(await ok(refresh(await ok(refresh(tokens))))));
    world.advance(3000);
    expect(await outcome(api.refresh(tokens))).to.equal(REFUSED);
    expect(await outcome(new Holder(world).send(api, (one) => one.refresh(tokens)))).to.equal(REFUSED);
    await ok(refresh(newest));
    expect(await outcome(refresh(tokens))).to.equal('400 invalid_grant');
    expect(await outcome(refresh(newest))).to.equal('400 invalid_grant');
  });

  it('lets the key’s holder, and nobody else, repeat a request whose reply was lost', async () => {
    const { api, holder, code, tokens, refresh } = await boundBox('lenient', new Holder(world, keyPair('RS256')));
    expect(await outcome(api.poll(code))).to.equal(REFUSED);
    expect(await outcome(new Holder(world).send(api, (one) => one.poll(code)))).to.equal(REFUSED);
    const again = await ok(holder.send(replica.api, (one) => one.poll(code)));
    expect(sid(again)).to.equal(sid(tokens));
    await ok(refresh(again));
    const replies = await times(4, (index) => refresh(again, index % 2 ? api : replica.api));
    await ok(refresh(await ok(replies[3])));
  });

  it('takes a proof once on any replica, until its nonce has expired', async () => {
    const { api, holder, tokens } = await boundBox();
    const DPoP = await holder.proof();
    const replay = (index) => outcome((index % 2 ? api : replica.api).with({ DPoP }).refresh(tokens));
    expect(tally(await times(6, replay))).to.deep.equal({ 201: 1, [REFUSED]: 5 });
    const later = [];
    for (let minutes = 0; minutes < 12; minutes++) {
      world.advance(60);
      later.push(await replay(minutes));
    }
    expect([...new Set(later)]).to.deep.equal([REFUSED, CHALLENGE]);
    expect(later.slice(0, 4)).to.deep.equal(Array(4).fill(REFUSED));
  });

  it('does not count a challenge as a poll, stores nothing for a pending one, and binds a held one', async () => {
    const { api, phone } = await world.home();
    const [holder, code] = [new Holder(world), await api.start({ client_id: 'strict' })];
    const { counters } = world.main.context.store;
    const { add } = counters;
    const writes = [];
    counters.add = (key, ...rest) => writes.push(key) && add(key, ...rest);
    const polls = await times(5, () => outcome(holder.once(api, (one) => one.poll(code))));
    const pending = await outcome(holder.once(api, (one) => one.poll(code)));
    counters.add = add;
    expect([tally(polls), pending, writes]).to.deep.equal([{ [CHALLENGE]: 5 }, '202 authorization_pending', []]);

    world.advance(5);
    const held = holder.once(api.with({ Prefer: 'wait=30' }), (one) => one.poll(code));
    await eventually('the hold', async () => (await metric(world.main, 'sofakey_held_polls')) === 1);
    // Its nonce expires while it waits.
    world.advance(601);
    await ok(replica.api.as(phone.tokens).verify(code));
    const tokens = await ok(held);
    expect(await outcome(api.refresh(tokens))).to.equal(REFUSED);
    await ok(holder.send(api, (one) => one.refresh(tokens)));
  });

  it('says what is wrong with a proof, and the session goes on', async () => {
    const { api, holder, tokens, refresh } = await boundBox();
    const good = await holder.proof();
    const unsigned = `${Buffer.from('{"alg":"none","typ":"dpop+jwt"}').toString('base64url')}.${good.split('.')[1]}.`;
    const cases = [
      ['nonsense', 'one JWT'],
      [`${good}, ${good}`, 'one JWT'],
      [unsigned, 'alg'],
      [await holder.proof({}, { typ: 'JWT' }), 'typ'],
      [await holder.proof({ jti: undefined }), 'jti'],
      [await holder.proof({ jti: 'x'.repeat(4000) }), 'characters'],
      [await holder.proof({ htm: 'GET' }), 'htm'],
      [await holder.proof({ htu: `https://elsewhere.example${PLATFORM}` }), `htu must be ${world.issuer}${PLATFORM}`],
      [await holder.proof({}, {}, '/oauth/token'), 'htu'],
      [await holder.proof({}, { jwk: jwk(keyPair()) }), 'signature'],
      [await holder.proof({}, { jwk: undefined }), 'jwk'],
      [await holder.proof({}, { jwk: { ...jwk(holder.key), x: 'AAAA' } }), 'jwk'],
      [await holder.proof({}, { jwk: holder.key.privateKey.export({ format: 'jwk' }) }), 'public key'],
    ];
    for (const [DPoP, why] of cases) {
      const reply = await api.with({ DPoP }).refresh(tokens);
      expect([reply.outcome, reply.detail.includes(why)], reply.detail).to.deep.equal([REFUSED, true]);
    }
    expect(await outcome(api.with({ DPoP: await holder.proof({ nonce: 'made up' }) }).refresh(tokens))).to.equal(
      CHALLENGE,
    );
    await ok(refresh(tokens));
  });

  it('takes the URL that the box really calls, as an alias or with a query', async () => {
    const { api, holder, tokens } = await boundBox();
    const form = { grant_type: 'refresh_token', refresh_token: tokens.refresh_token };
    const old = Object.assign(api.with(), { unchecked: true });
    for (const htu of ['/old/token', '/oauth/token', '/old/token?t=1'])
      await ok(holder.send(old, (one) => one.send('POST', '/old/token?t=1', { form }), htu));
  });

  it('leaves an unbound session as it is, and a client without it alone', async () => {
    const { api, phone } = await world.home();
    const tokens = await api.signIn(phone, { client_id: 'lenient' });
    const next = await ok(new Holder(world).send(api, (one) => one.refresh(tokens)));
    await ok(api.refresh(next));

    const stray = api.with({ DPoP: 'nonsense' });
    const reply = await stray.poll(await api.approved(phone));
    expect([reply.status, reply.headers.has('dpop-nonce')]).to.deep.equal([201, false]);
    await ok(stray.refresh(await ok(reply)));
  });

  it('is open to a TV app in a browser', async () => {
    const headers = {
      Origin: 'null',
      'Access-Control-Request-Method': 'POST',
      'Access-Control-Request-Headers': 'dpop',
    };
    const preflight = await fetch(world.issuer + PLATFORM, { method: 'OPTIONS', headers });
    expect(preflight.headers.get('access-control-allow-headers')).to.equal('dpop');
    const form = { grant_type: DEVICE_GRANT, client_id: 'strict', device_code: 'any' };
    const reply = await new Holder(world).once(
      world.api.with({ Origin: 'null' }),
      (one) => one.oauth('token', form),
      '/oauth/token',
    );
    expect(reply.outcome).to.equal(CHALLENGE);
    expect(reply.headers.get('access-control-expose-headers')).to.include('DPoP-Nonce');
  });
});

describe('The dpop setting', () => {
  const newWorld = useWorlds('sqlite');
  const withDpop = (dpop) => ({ clients: [box('tv', { dpop })] });

  it('signs nobody out as it is turned up or off', async () => {
    const world = await newWorld(withDpop('optional'));
    const { api, phone } = await world.home();
    const code = await api.approved(phone, { client_id: 'tv' });
    const bound = await ok(new Holder(world).send(api, (one) => one.poll(code)));
    const unbound = await api.signIn(phone, { client_id: 'tv' });
    await world.restart(withDpop('required'));
    expect([await outcome(api.refresh(unbound)), await outcome(api.refresh(bound))]).to.deep.equal(['201', REFUSED]);
    await world.restart(withDpop('off'));
    await ok(api.refresh(bound));
    const metadata = await ok(api.get('/.well-known/openid-configuration'));
    expect(metadata).not.to.have.property('dpop_signing_alg_values_supported');
    expect(metadata.grant_types_supported.join()).not.to.include('jwt-bearer');
  });

  it('draws a warning beside link tokens, which undo the binding', () => {
    const warnings = (client) => [...configWarnings(toConfig(settings('sqlite:x', 1, { clients: [client] }), ROOT), 0)];
    const grants = ['device_code', 'refresh_token', 'link_token'];
    expect(warnings(box('tv', { dpop: 'optional', grants })).join()).to.include(
      'clients[5] has dpop and the link_token grant',
    );
    expect([...warnings(box('tv', { grants })), ...warnings(box('tv', { dpop: 'required' }))]).to.deep.equal([]);
  });
});
