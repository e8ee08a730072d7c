import { expect } from 'chai';
import { decodeJwt, UnsecuredJWT } from 'jose';
import { deleteAccount } from '../../dist/accounts/manage.js';
import { eraseUser } from '../../dist/auth/endings/erase.js';
import { configWarnings } from '../../dist/config/warnings.js';
import { basic, ok, outcome, sid, V1 } from '../support/api.js';
import { metric } from '../support/metrics.js';
import { oldJwt, sourceToken, startOldServer } from '../support/old-server.js';
import { FAULTS } from '../support/provider.js';
import { box, CHILD } from '../support/settings.js';
import { eachStore } from '../support/stores.js';
import { eventually, tally, times } from '../support/system.js';
import { useWorld } from '../support/world.js';

const DEAD = '400 invalid_grant';
const DOWN = '503 temporarily_unavailable';

eachStore('An old refresh token', (kind) => {
  let old;
  const world = useWorld(kind, async () => {
    old = await startOldServer();
    const gluu = {
      ...old.settings(['gluu']),
      token_url: `${old.url}/gluu`,
      userinfo_url: `${old.url}/userinfo`,
      account: { claim: 'inum' },
    };
    return {
      metrics: { port: 0 },
      device: { max_per_account: 1 },
      limits: { failed_old_tokens_per_address: 20 },
      clients: [box('gluu', { secret: 'gluu secret' })],
      old_tokens: [oldJwt(['xyz123']), old.settings(['xyz123', 'other']), gluu],
    };
  });
  let replica;
  let user;
  let api;
  let phone;
  const issue = (extra) => old.issue({ sub: user.id, scope: 'openid stream admin', ...extra });
  const signed = async (claims, key) => ({ refresh_token: await sourceToken(user, claims, key) });
  const boxes = async () => (await phone.sessions()).filter(({ attributes }) => attributes.is_box);
  before(async () => {
    replica = (await world.addServer()).api;
  });
  beforeEach(async () => {
    ({ user, api, phone } = await world.home());
    Object.assign(old, { asked: [], fault: undefined, delay: undefined });
  });
  after(() => old.stop());

  it('moves in by its signature, and its look-alike access token does not', async () => {
    for (const wrong of [
      await signed({ type: 'access' }),
      await signed({}, 'another key'),
      await signed({ exp: 1545989379 }),
      await signed({ iss: 'Other' }),
      await signed({ azp: 'other' }),
    ])
      expect(await outcome(api.refresh(wrong))).to.equal(DEAD);
    const series = 'sofakey_old_tokens_moved_total{client="xyz123"}';
    const before = await metric(world.main, series);
    const token = await signed({ profile_id: CHILD, stb_serial_no: '615500266162' });
    expect(await ok(api.refresh(token))).to.include({ user_id: user.id, user_profile_id: CHILD });
    await ok(api.oauthRefresh(token));
    expect((await boxes()).map(({ attributes }) => [attributes.signed_in_by, attributes.serial_number])).to.deep.equal([
      ['old_token', '615500266162'],
    ]);
    expect(await metric(world.main, series)).to.equal(before + 1);
  });

  it('makes no second session when its signature is written another way, or is wrong', async () => {
    const { refresh_token } = await signed();
    await ok(api.refresh({ refresh_token }));
    const last = String.fromCharCode(refresh_token.charCodeAt(refresh_token.length - 1) + 1);
    for (const variant of [refresh_token.slice(0, -1) + last, `${refresh_token.slice(0, -6)}AAAAAA`])
      expect(await outcome(api.refresh({ refresh_token: variant }))).to.equal(DEAD);
    expect(await boxes()).to.have.length(1);
  });

  it('is not revived by padding, or by more after its signature, which an old server may forgive', async () => {
    const access_token = new UnsecuredJWT({ sub: user.id }).encode();
    old.fault = (_request, response) => response.end(JSON.stringify({ access_token }));
    for (const [{ refresh_token }, ends] of [
      [await signed({ iss: 'https://old.example' }), ['', '=', '==', '=x', '.', '.x.y']],
      [issue(), ['', '=', '==']],
    ]) {
      await ok(phone.send('DELETE', `${V1}/sessions/${sid(await ok(api.refresh({ refresh_token })))}`));
      for (const end of ends)
        expect(await outcome(api.refresh({ refresh_token: refresh_token + end })), end).to.equal(DEAD);
    }
  });

  it('moves in as an app only if nothing marks it as another’s', async () => {
    const both = await world.addServer({ old_tokens: [oldJwt(['xyz123', 'companion'])] });
    const listing = async (claims) => {
      const tokens = await ok(both.api.oauthRefresh(await signed(claims), { client_id: 'companion' }));
      return (await api.as(tokens).get(`${V1}/sessions`)).status;
    };
    const marks = [{ stb_serial_no: 'S1' }, { azp: 'retired' }, { client_id: 'retired' }, { azp: 'companion' }];
    expect(await Promise.all(marks.map(listing))).to.deep.equal([403, 403, 403, 200]);
    expect([...configWarnings(both.context.config, world.time)].join()).to.include('same tokens for companion');
  });

  it('never opens the account of its name’s next owner', async () => {
    const renamed = await world.addUser();
    const aliased = { username: `alias-${user.id}` };
    await world.changeUser(renamed, { aliases: [aliased.username] });
    await world.changeUser(renamed, { username: `new-${user.id}`, aliases: [] });
    await deleteAccount(world.main.context, user.id);
    for (const { username } of [user, renamed, aliased]) {
      await world.addUser({ username });
      const refresh_token = await sourceToken({ username: username.toUpperCase() });
      expect(await outcome(api.refresh({ refresh_token })), username).to.equal(DEAD);
    }
  });

  it('makes one session and one question, however many race on two replicas, with no wider scope', async () => {
    const token = issue();
    const replies = await times(20, (index) => ok((index % 2 ? api : replica).oauthRefresh(token)));
    expect([new Set(replies.map(sid)).size, old.asked.length, replies[0].scope]).to.deep.equal([1, 1, 'openid stream']);
    expect(decodeJwt(replies[0].access_token).sub).to.equal(user.id);
  });

  it('is its session’s first refresh token: good after a lost reply, and theft once replaced', async () => {
    const token = issue();
    await ok(api.refresh(token));
    world.advance(3000);
    const next = await ok(api.refresh(await ok(api.refresh(token))));
    expect([await outcome(api.refresh(token)), await world.isActive(next)]).to.deep.equal([DEAD, true]);
    world.advance(30);
    expect([await outcome(api.refresh(token)), await world.isActive(next)]).to.deep.equal([DEAD, false]);
  });

  it('never revives a session, even one that has been cleaned away', async () => {
    const token = await signed();
    await ok(phone.send('DELETE', `${V1}/sessions/${sid(await ok(api.refresh(token)))}`));
    expect(await outcome(api.refresh(token))).to.equal(DEAD);
    const other = await signed({ iat: 1 });
    await ok(api.refresh(other));
    await world.main.context.store.sessions.erase(user.id, Number.MAX_SAFE_INTEGER);
    expect(await outcome(api.refresh(other))).to.equal(DEAD);
  });

  const endings = {
    'a password change': () => world.changeUser(user, { password: 'another' }),
    'a disabling, even once undone': async () =>
      (await world.changeUser(user, { disabled: true })) && world.changeUser(user, { disabled: false }),
    'a sign-out of all devices': () => ok(phone.send('DELETE', `${V1}/sessions`)),
    'an erasure that keeps the account': () => eraseUser(world.main.context, user.id),
    'its own revocation': (tokens) =>
      Promise.all(tokens.map(({ refresh_token: token }) => ok(api.oauth('revoke', { client_id: 'xyz123', token })))),
  };
  for (const [name, end] of Object.entries(endings)) {
    it(`does not outlive ${name}`, async () => {
      const tokens = [issue(), await signed(), issue()];
      const moved = await ok(api.refresh(tokens[2]));
      await end(tokens);
      for (const token of [...tokens, moved]) expect(await outcome(api.refresh(token))).to.equal(DEAD);
      const signIns = world.logs.filter(({ audit }) => audit?.userId === user.id && audit.reason === 'old_token');
      expect(signIns, 'sessions made').to.have.length(1);
    });
  }

  it('does not outlive a sign-out of all devices that comes as its session is stored', async () => {
    const { sessions } = world.main.context.store;
    const { create } = sessions;
    sessions.create = async (session) => {
      sessions.create = create;
      await ok(phone.send('DELETE', `${V1}/sessions`));
      return create(session);
    };
    expect([await outcome(api.refresh(issue())), await boxes()]).to.deep.equal([DEAD, []]);
  });

  it('waits for an account that was imported disabled', async () => {
    user = await world.addUser({ disabled: true });
    const token = await signed();
    expect(await outcome(api.refresh(token))).to.equal(DEAD);
    await world.changeUser(user, { disabled: false });
    await ok(api.refresh(token));
  });

  it('is revoked only whole and by its own client, and not without limit', async () => {
    const { refresh_token } = await signed();
    const moved = await ok(api.refresh({ refresh_token }));
    const revoke = (token, client_id = 'xyz123') => outcome(api.oauth('revoke', { client_id, token }));
    expect([await revoke(`${refresh_token}A`), await revoke(refresh_token, 'other')]).to.deep.equal(['200', DEAD]);
    expect(await outcome(api.refresh({ refresh_token }))).to.equal('201');
    expect(await world.isActive(moved)).to.equal(true);
    expect(tally(await times(25, (index) => revoke(`${user.id}-${index}`)))['429 rate_limited']).to.equal(5);
  });

  it('is not spent at the old server for a confidential client that has not authenticated', async () => {
    const only = (await world.addServer({ old_tokens: [old.settings(['gluu'])] })).api;
    expect([await outcome(only.refresh(issue())), old.asked]).to.deep.equal(['401 invalid_client', []]);
  });

  it('is no login by password, for a client that needs one', async () => {
    const clients = [box('bound', { logins: ['password'] })];
    const strict = (await world.addServer({ clients, old_tokens: [oldJwt(['companion'])] })).api;
    const app = strict.as(await ok(strict.refresh(await signed())));
    expect(await outcome(app.verify(await strict.start({ client_id: 'bound' })))).to.equal('403 forbidden');
    await ok(app.verify(await strict.start()));
  });

  it('passes the cap, and evicts nobody', async () => {
    const tv = await api.signIn(phone);
    await ok(api.refresh(issue()));
    await ok(
      (await world.addServer({ device: { max_per_account: 1, when_full: 'sign_out_oldest' } })).api.refresh(issue()),
    );
    expect([(await boxes()).length, await world.isActive(tv)]).to.deep.equal([3, true]);
  });

  it('stays its own client’s', async () => {
    const token = issue();
    await ok(api.oauthRefresh(token, { client_id: 'other' }));
    expect(await outcome(api.oauthRefresh(token, { client_id: 'xyz123' }))).to.equal(DEAD);
    expect(await outcome(api.oauthRefresh(issue(), { client_id: 'companion' }))).to.equal(DEAD);
    expect(old.asked.map(({ client }) => client)).to.deep.equal(['other']);
  });

  const faults = {
    down: FAULTS.down,
    'answering nonsense': FAULTS['answering nonsense'],
    'refusing the client': (_request, response) => response.writeHead(401).end('{"error":"invalid_client"}'),
  };
  for (const [name, fault] of Object.entries(faults)) {
    it(`is 503 while the old server is ${name}`, async () => {
      const token = issue();
      old.fault = fault;
      expect(await outcome(api.refresh(token))).to.equal(DOWN);
      old.fault = undefined;
      await ok(api.refresh(token));
    });
  }

  it('keeps an answer that comes too late for the box, or before the account service fails', async () => {
    const [slow, early] = [issue(), issue()];
    let release;
    old.delay = new Promise((resolve) => {
      release = resolve;
    });
    expect(await Promise.all([outcome(api.refresh(slow)), outcome(replica.refresh(slow))])).to.deep.equal([DOWN, DOWN]);
    release();
    await eventually('the kept answer', async () => (await outcome(replica.refresh(slow))) === '201');
    const cutOff = await world.addServer({ accounts: { target: '127.0.0.1:1' } }, { role: 'api' });
    expect(await outcome(cutOff.api.refresh(early))).to.equal(DOWN);
    expect(await outcome(api.oauth('revoke', { client_id: 'other', token: early.refresh_token }))).to.equal(DEAD);
    await ok(api.refresh(early));
    expect(old.asked).to.have.length(2);
  });

  it('finds the account by userinfo, as a confidential client, even after that was down for long', async () => {
    const [token, gluu] = [issue({ opaque: true }), api.with(basic('gluu', 'gluu secret'))];
    old.userinfoDown = true;
    expect(await outcome(gluu.oauthRefresh(token))).to.equal(DOWN);
    old.userinfoDown = false;
    old.expireAccessTokens();
    expect(await times(4, () => outcome(gluu.oauthRefresh(token))))
      .to.include(DOWN)
      .and.not.include(DEAD);
    expect(decodeJwt((await ok(gluu.oauthRefresh(token))).access_token).sub).to.equal(user.id);
    expect([await outcome(api.oauthRefresh(token)), old.asked[0].authorization]).to.deep.equal([
      '401 invalid_client',
      basic('gluu', 'gluu%20secret').Authorization,
    ]);
  });

  it('keeps a slow answer through a stop, and any answer through weeks of a box being off', async () => {
    const token = issue();
    const stopping = await world.addServer();
    const gate = {};
    old.delay = new Promise((resolve) => Object.assign(gate, { resolve }));
    expect(await outcome(stopping.api.refresh(token))).to.equal(DOWN);
    const stopped = stopping.stop();
    await eventually('the door to close', () =>
      stopping.api.get('/healthz').then(
        () => false,
        () => true,
      ),
    );
    gate.resolve();
    await stopped;
    world.advance(30 * 86_400);
    await ok(api.refresh(token));
  });

  it('is verified here whatever the old server does, and whichever is listed first', async () => {
    const listed = (await world.addServer({ old_tokens: [old.settings(['xyz123']), oldJwt(['xyz123'])] })).api;
    old.fault = FAULTS.down;
    expect([
      await outcome(listed.refresh(await signed())),
      await outcome(listed.refresh(await signed({ type: 'access' }))),
    ]).to.deep.equal(['201', DEAD]);
  });

  it('leaves no name behind when it is refused, and still moves in after a late import', async () => {
    const { keys, store } = world.main.context;
    const [late, deleted] = [
      issue({ sub: `late-${user.id}`, email: 'ana@example.com' }),
      issue({ email: 'ana@example.com' }),
    ];
    await deleteAccount(world.main.context, user.id);
    for (const [token, refusal] of [
      [late, DOWN],
      [deleted, DEAD],
    ]) {
      expect(await outcome(api.refresh(token))).to.equal(refusal);
      const { id, answer = '' } = await store.oldTokens.find(keys.hash('old token', token.refresh_token));
      expect(JSON.stringify(keys.unseal('old token answer', id, answer) ?? {})).to.not.include('ana@');
    }
    await world.addUser({ id: `late-${user.id}` });
    await ok(api.refresh(late));
  });

  it('never sends a token of ours to the old server, and limits failures by address', async () => {
    const ours = await ok(api.oauthPoll(await api.approved(phone)));
    const keyless = await sourceToken(user, { ...decodeJwt(ours.refresh_token) });
    for (const refresh_token of [keyless, ours.access_token, ours.id_token, `${ours.refresh_token}x`])
      expect(await outcome(api.refresh({ refresh_token }))).to.equal(DEAD);
    expect(old.asked).to.deep.equal([]);
    const moved = issue();
    await ok(api.refresh(moved));
    expect(tally(await times(25, (index) => outcome(api.refresh({ refresh_token: `junk${index}` }))))).to.deep.equal({
      [DEAD]: 20,
      '429 rate_limited': 5,
    });
    await Promise.all([ok(api.refresh(moved)), ok(api.refresh(ours))]);
  });

  it('moves in only until `until`, and works on after that if it has', async () => {
    const [moved, late] = [issue(), issue()];
    await ok(api.refresh(moved));
    const closed = (await world.addServer({ old_tokens: [{ ...old.settings(['xyz123']), until: '2020-01-01' }] })).api;
    expect([await outcome(closed.refresh(moved)), await outcome(closed.refresh(late)), old.asked.length]).to.deep.equal(
      ['201', DEAD, 1],
    );
  });
});
