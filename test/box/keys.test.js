import { expect } from 'chai';
import { decodeJwt } from 'jose';
import { basic, ok, outcome, V1 } from '../support/api.js';
import { dropReply, page, relayReply } from '../support/proxy.js';
import { BACKEND_SECRET, box } from '../support/settings.js';
import { eventually } from '../support/system.js';
import { useWorld } from '../support/world.js';
import { newKey } from './signers.js';
import { useTvs } from './tv.js';

const HOUR = 3600;
const answers = (tv) =>
  tv.proxy.requests.map(({ reply }) =>
    reply ? (JSON.parse(reply.body).errors?.[0].meta.reason ?? reply.status) : '-',
  );

describe('sofakey/box with a DPoP signer', () => {
  const world = useWorld('sqlite', {
    clients: [
      box('bound', { dpop: 'required', device: { redeem_retry_window: 60 } }),
      box('roku', { dpop: 'optional', box: true, grants: ['password', 'refresh_token'] }),
    ],
  });
  const { newTv, signedInTv } = useTvs(world);
  const boundTv = () => signedInTv({ clientId: 'bound', dpop: newKey().signProof });

  it('signs in with its clock at 1970, and stores a token that is useless without its key', async () => {
    const { tv, api } = await boundTv();
    expect(answers(tv)).to.deep.equal([200, 'use_dpop_nonce', 201]);
    expect(tv.clock, 'a challenge costs no wait').to.equal(0);
    const copied = JSON.parse(tv.storage.text).session.token;
    expect(await outcome(api.refresh({ refresh_token: copied }))).to.equal('400 invalid_dpop_proof');
    await tv.pass(6 * HOUR);
    await tv.restart();
    expect(await tv.canPlay()).to.equal(true);
    expect(tv.states.filter(({ error }) => error)).to.deep.equal([]);
  });

  it('makes a new proof for each try, through lost replies and error pages', async () => {
    const { tv } = await boundTv();
    tv.proxy.faults.push(dropReply, page(400), dropReply);
    expect(await tv.ask('refresh')).to.equal('unreachable');
    await tv.pass(60);
    expect([tv.state.error, await tv.canPlay()]).to.deep.equal([undefined, true]);
    const ids = tv.proxy.requests.slice(1).map(({ headers }) => decodeJwt(headers.dpop).jti);
    expect([ids.length, new Set(ids).size]).to.deep.equal([6, 6]);
  });

  it('answers a challenge to a password, and makes one session', async () => {
    const [{ user, phone }, tv] = [await world.home(), await newTv({ clientId: 'roku', dpop: newKey().signProof })];
    expect(await tv.ask('signInWithPassword', user)).to.equal(undefined);
    expect([answers(tv), (await phone.sessions()).length]).to.deep.equal([['use_dpop_nonce', 201], 2]);
  });

  it('keeps its session while its key is the wrong one, and can sign out without it', async () => {
    const { tv, phone } = await boundTv();
    const { dpop } = tv.options;
    const restartWith = (signer) => Object.assign(tv.options, { dpop: signer }) && tv.restart();
    await restartWith(newKey().signProof);
    expect([tv.state.status, await tv.ask('getToken')]).to.deep.equal(['signed_in', 'invalid_dpop_proof']);
    await restartWith(dpop);
    expect(await tv.canPlay()).to.equal(true);
    await restartWith(newKey().signProof);
    tv.box.signOut();
    await tv.idle();
    expect(await phone.sessions()).to.have.length(1);
  });

  it('sends nothing while its signer fails or hangs', async () => {
    const key = newKey();
    let signer = key.signProof;
    const { tv } = await signedInTv({ clientId: 'bound', dpop: (claims, done) => signer(claims, done) });
    const throws = () => {
      throw new Error('the key store is locked');
    };
    for (signer of [throws, (_claims, done) => done('busy'), (_claims, done) => done(null, {}), () => {}]) {
      const before = tv.grants.length;
      const result = tv.ask('refresh');
      await tv.pass(15);
      expect([await result, tv.grants.length]).to.deep.equal(['signer_failed', before]);
    }
    signer = key.signProof;
    await tv.pass(120);
    expect([tv.state.error, await tv.canPlay()]).to.deep.equal([undefined, true]);
  });

  it('does not spin behind a proxy that strips the nonce', async () => {
    const { tv } = await boundTv();
    tv.proxy.always = async (forward, response) => {
      const { status, body } = await forward();
      response.writeHead(status).end(body);
    };
    const before = tv.grants.length;
    await tv.restart();
    expect([tv.state.error.reason, tv.grants.length - before]).to.deep.equal(['use_dpop_nonce', 3]);
  });

  it('hangs up a poll that it sent after a challenge', async () => {
    const tv = await newTv({ clientId: 'bound', dpop: newKey().signProof });
    tv.box.signIn();
    await eventually('a second poll', () => tv.grants.length === 2);
    tv.box.cancel();
    await eventually('the hang-up', () => tv.proxy.requests.at(-1).closed);
    await tv.idle();
    expect([tv.state.status, tv.hasTimers]).to.deep.equal(['signed_out', false]);
  });

  it('sends no sign-in that was cancelled while it was being signed', async () => {
    const waiting = [];
    const [{ user }, tv] = [
      await world.home(),
      await newTv({ clientId: 'roku', dpop: (...call) => waiting.push(call) }),
    ];
    const result = tv.ask('signInWithPassword', user);
    tv.box.cancel();
    newKey().signProof(...waiting[0]);
    await tv.idle();
    expect([await result, tv.grants]).to.deep.equal(['cancelled', []]);
  });
});

describe('sofakey/box with a box key', () => {
  const grants = ['box_key', 'refresh_token'];
  const world = useWorld('sqlite', {
    clients: [
      box('stb', { grants }),
      box('bound', { grants, dpop: 'required' }),
      box('paid', { grants, require_flags: ['subscriber'] }),
      { client_id: 'billing', secret: BACKEND_SECRET, permissions: ['link_boxes'] },
    ],
  });
  const { newTv } = useTvs(world);

  async function linkedTv({ clientId = 'stb', ...options } = {}) {
    const [home, key] = [await world.home(), newKey()];
    const serialNumber = `SN-${home.user.id}`;
    const link = { serial_number: serialNumber, user_id: home.user.id, client_id: clientId, public_keys: [key.pem] };
    await ok(world.api.with(basic('billing', BACKEND_SECRET)).post('/boxes', link));
    return { ...home, key, tv: await newTv({ clientId, serialNumber, ...options }) };
  }

  it('signs in with one request if its clock is right', async () => {
    const { tv, key, user } = await linkedTv();
    tv.clock = world.time;
    expect(await tv.ask('signInWithBoxKey', key.signJwt)).to.equal(undefined);
    expect([answers(tv), tv.state.userId, await tv.canPlay()]).to.deep.equal([[201], user.id, true]);
  });

  for (const [name, clock] of Object.entries({ 1970: 0, 2096: 4e12 })) {
    it(`takes the server’s time if its clock says ${name}`, async () => {
      const { tv, key } = await linkedTv();
      tv.clock = clock;
      expect(await tv.ask('signInWithBoxKey', key.signJwt)).to.equal(undefined);
      expect([answers(tv), await tv.canPlay()]).to.deep.equal([['invalid_grant', 201], true]);
    });
  }

  it('signs a new JWT after an error page or a lost reply, and has one session', async () => {
    const { tv, key, phone } = await linkedTv();
    tv.proxy.faults.push(page(502), relayReply, dropReply);
    tv.box.signInWithBoxKey(key.signJwt);
    await tv.pass(10);
    expect(answers(tv)).to.deep.equal(['-', 'invalid_grant', 201, 201]);
    expect([await tv.canPlay(), (await phone.sessions()).length]).to.deep.equal([true, 2]);
  });

  it('gives up on a key that is not linked', async () => {
    const { tv } = await linkedTv();
    expect(await tv.ask('signInWithBoxKey', newKey().signJwt)).to.equal('invalid_grant');
    await tv.idle();
    expect([tv.state.status, tv.hasTimers]).to.deep.equal(['signed_out', false]);
  });

  it('gives up on a signer that ignores the server’s time, and tells the app that time', async () => {
    const { tv, key } = await linkedTv();
    const stubborn = (claims, done) => key.signJwt({ ...claims, iat: 0, exp: 600 }, done);
    expect(await tv.ask('signInWithBoxKey', stubborn)).to.equal('invalid_grant');
    expect([tv.grants.length, tv.state.error.serverTime]).to.deep.equal([2, Math.floor(world.time / 1000)]);
  });

  it('stays out once the household has signed it out', async () => {
    const { tv, key, phone } = await linkedTv();
    await tv.ask('signInWithBoxKey', key.signJwt);
    await ok(phone.send('DELETE', `${V1}/sessions`));
    expect(await tv.ask('refresh')).to.equal('invalid_grant');
    expect(await tv.ask('signInWithBoxKey', key.signJwt)).to.equal('invalid_grant');
  });

  it('says that a subscription is needed, and signs in once the household has paid', async () => {
    const { tv, key, user } = await linkedTv({ clientId: 'paid' });
    tv.box.signInWithBoxKey(key.signJwt);
    await tv.pass(300);
    expect([tv.state.status, tv.state.error.reason]).to.deep.equal(['signing_in', 'subscription_required']);
    await world.changeUser(user, { flags: ['subscriber'] });
    await tv.pass(60);
    expect(await tv.canPlay()).to.equal(true);
  });

  it('works together with DPoP', async () => {
    const { tv, key } = await linkedTv({ clientId: 'bound', dpop: newKey().signProof });
    expect(await tv.ask('signInWithBoxKey', key.signJwt)).to.equal(undefined);
    await tv.pass(2 * HOUR);
    expect(await tv.canPlay()).to.equal(true);
  });
});
