import { expect } from 'chai';
import { decodeJwt } from 'jose';
import { formOf, LINK_GRANT, ok, outcome, pkce, sid, V1 } from '../support/api.js';
import { authClient, statusOf } from '../support/grpc.js';
import { ADULT, box, CALLBACK, CHILD } from '../support/settings.js';
import { eachStore } from '../support/stores.js';
import { eventually, tally, times } from '../support/system.js';
import { Visitor } from '../support/visitor.js';
import { useWorld } from '../support/world.js';

const DEAD = '400 invalid_grant';
const FULL = '409 device_limit';
const grants = ['device_code', 'password', 'authorization_code', 'link_token', 'refresh_token'];
const tv = { grants, box: true, redirect_uris: [CALLBACK], permissions: ['manage_devices'] };
const clients = [
  { client_id: 'roku', ...tv },
  ...['serial', 'serial-too'].map((client_id) => ({ client_id, ...tv, device: { one_session_per_serial: true } })),
  { client_id: 'either', ...tv, box: false },
];
const roku = { client_id: 'roku' };

eachStore('Every kind of TV', (kind) => {
  const world = useWorld(kind, { clients, device: { max_per_account: 3 } });
  let replica;
  let user;
  let api;
  let phone;
  const boxes = async () => (await phone.sessions()).filter(({ attributes }) => attributes.is_box);
  const either = (index) => (index % 2 ? api : replica.with(api.headers));
  const link = (from, credentials, extra) => api.link(from.link_token, { ...roku, ...credentials }, extra);
  before(async () => {
    replica = (await world.addServer()).api;
  });
  beforeEach(async () => {
    ({ user, api, phone } = await world.home({ pin: '4821' }));
  });

  it('is a box however it signed in: listed as one, capped, and no manager', async () => {
    const { verifier, challenge } = pkce();
    const request = { ...roku, redirect_uri: CALLBACK };
    const consent = await new Visitor(api).logIn(
      `/oauth/authorize?${formOf({ ...request, ...challenge, response_type: 'code' })}`,
      user,
    );
    const exchange = async () =>
      api.oauth('token', {
        ...request,
        grant_type: 'authorization_code',
        code_verifier: verifier,
        code: (await consent.submit({ decision: 'approve' })).answer.code,
      });
    const first = await ok(api.login(user, { ...roku, serial_number: 'A1' }));
    const all = [
      first,
      await ok(exchange()),
      await ok(api.oauth('token', { ...roku, grant_type: LINK_GRANT, link_token: first.link_token })),
    ];
    for (const one of all) expect(await outcome(api.as(one).get(`${V1}/sessions`))).to.equal('403 forbidden');
    expect((await boxes()).map(({ attributes }) => attributes.signed_in_by)).to.have.members([
      'password',
      'authorization_code',
      'link_token',
    ]);
    expect(await ok(phone.get(`${V1}/sessions/${sid(first)}`))).to.include({
      is_box: true,
      serial_number: 'A1',
      ends_at: null,
    });
    const refused = await api.login(user, roku);
    expect([
      refused.outcome,
      await outcome(link(first)),
      await outcome(phone.verify(await api.start())),
      await outcome(exchange()),
    ]).to.deep.equal([FULL, FULL, FULL, '400 device_limit']);
    expect(refused.detail).to.include(`Sign one out in the app or at ${world.issuer}/account`);
    expect(await outcome((await world.home()).phone.get(`${V1}/sessions/${sid(first)}`))).to.equal('404 not_found');
  });

  it('stays under the cap when all ways race on two replicas', async () => {
    const first = await ok(api.login(user, roku));
    const codes = await times(4, () => api.start());
    const ways = [
      (index) => either(index).login(user, roku),
      (index) => either(index).link(first.link_token, roku),
      (index) =>
        either(index)
          .with(phone.headers)
          .verify(codes[Math.floor(index / 3)]),
    ];
    const answers = await times(12, (index) => outcome(ways[index % 3](index)));
    expect(tally(answers)[FULL]).to.equal(10);
    for (const code of codes) await api.poll(code);
    expect(await boxes()).to.have.length(3);
  });

  it('evicts the oldest under sign_out_oldest, however it signs in', async () => {
    const evicting = (await world.addServer({ device: { max_per_account: 1, when_full: 'sign_out_oldest' } })).api;
    const first = await ok(evicting.login(user, roku));
    world.advance(1);
    const second = await ok(evicting.link(first.link_token, roku));
    expect((await boxes()).map(({ id }) => id)).to.deep.equal([sid(second)]);
  });

  it('links the next TV, which is independent, for as long as the first lives', async () => {
    const first = await api.signIn(phone, { ...roku, scope: 'openid' });
    await ok(api.refresh(await ok(api.refresh(first))));
    const next = await ok(link(first, { device_name: 'Bedroom' }));
    expect([decodeJwt(next.access_token).scope, await outcome(link(first, { scope: 'email' }))]).to.deep.equal([
      'openid',
      '400 invalid_scope',
    ]);
    const misuses = [
      link(first, { client_id: 'serial' }),
      link({ link_token: first.refresh_token }),
      link({ link_token: first.access_token }),
      api.refresh({ refresh_token: first.link_token }),
    ];
    expect(await Promise.all(misuses.map(outcome))).to.deep.equal(Array(4).fill(DEAD));
    expect(await world.isActive({ access_token: first.link_token })).to.equal(false);
    await ok(phone.send('DELETE', `${V1}/sessions/${sid(first)}`));
    expect([await outcome(link(first)), await outcome(link(next))]).to.deep.equal([DEAD, '201']);
    expect(await api.signIn(phone)).to.not.have.property('link_token');
  });

  it('leaves no linked TV behind a sign-out of all that it races', async () => {
    const open = (await world.addServer({ device: {} })).api.with(api.headers);
    let newest = await ok(api.login(user, roku));
    const chains = times(4, async () => {
      for (let count = 0; count < 40; count++) {
        const reply = await open.link(newest.link_token, roku);
        if (reply.status === 201) newest = await ok(reply);
      }
    });
    await eventually('a few links', async () => (await boxes()).length >= 5);
    await eventually('the sign-out', async () => (await phone.send('DELETE', `${V1}/sessions`)).status === 204);
    await chains;
    expect(await boxes()).to.deep.equal([]);
  });

  it('leaves no TV behind that is linked between a sign-out’s look and its write', async () => {
    const first = await ok(api.login(user, roku));
    const { sessions } = world.main.context.store;
    const { end } = sessions;
    sessions.end = async (...ending) => {
      sessions.end = end;
      await ok(link(first));
      return end(...ending);
    };
    await ok(phone.send('DELETE', `${V1}/sessions`));
    expect(await boxes()).to.deep.equal([]);
  });

  it('links only from a box to a box, while the client has the grant, and within the address’s limit', async () => {
    const client = { client_id: 'either' };
    expect(await ok(api.login(user, client))).to.not.have.property('link_token');
    const first = await api.signIn(phone, client);
    expect(await outcome(api.as(await ok(link(first, client))).get(`${V1}/sessions`))).to.equal('403 forbidden');
    const ungranted = await world.addServer({ clients: [box('either')] });
    const limited = await world.addServer({ limits: { device_requests_per_address: 1 } });
    const answers = [ungranted, limited].map((server) => server.api.with(api.headers).link(first.link_token, client));
    expect(await Promise.all(answers.map(outcome))).to.deep.equal(['403 unauthorized_client', '429 rate_limited']);
  });

  it('brings no new guesses at the PIN with each sign-in by password', async () => {
    const profiles = [
      { id: ADULT, name: 'Ana' },
      { id: CHILD, name: 'Kids', is_child_profile: true, is_default: true },
    ];
    await world.changeUser(user, { profiles });
    const guess = (pin_code) => outcome(api.login(user, roku, { login_user_profile: ADULT, pin_code }));
    expect([tally(await times(5, () => guess('0000'))), await guess('4821')]).to.deep.equal([
      { '403 pin_required': 5 },
      '429 rate_limited',
    ]);
  });

  it('is no way out of a child’s profile, and brings no new guesses at the PIN', async () => {
    const adult = await api.signIn(phone, roku);
    const child = await ok(api.refresh(adult, { login_user_profile: CHILD }));
    const linked = await ok(link(adult));
    expect(linked.user_profile_id).to.equal(CHILD);
    await ok(api.refresh(child, { login_user_profile: ADULT, pin_code: '4821' }));
    expect(await outcome(link(child, {}, { login_user_profile: ADULT }))).to.equal('403 pin_required');
    const guess = { login_user_profile: ADULT, pin_code: '0000' };
    await times(3, () => api.refresh(linked, guess));
    await times(2, () => link(child, {}, guess));
    expect(await outcome(link(linked, {}, { ...guess, pin_code: '4821' }))).to.equal('429 rate_limited');
  });

  it('replaces itself when reinstalled, even at the cap, and only itself', async () => {
    const same = { client_id: 'serial', serial_number: 'A1' };
    const others = [
      await ok(api.login(user, { ...same, serial_number: 'B2' })),
      await ok(api.login(user, { ...same, client_id: 'serial-too' })),
    ];
    const first = await ok(api.login(user, same));
    const second = await api.signIn(phone, same);
    expect([await world.isActive(first), await world.isActive(second)]).to.deep.equal([false, true]);
    expect(tally(await times(4, (index) => outcome(either(index).login(user, same))))).to.deep.equal({ 201: 4 });
    expect((await boxes()).map(({ id }) => id))
      .to.have.length(3)
      .and.include.members(others.map(sid));
    expect(await outcome(api.login(user, { client_id: 'serial' }))).to.equal(FULL);
    await ok(phone.send('DELETE', `${V1}/sessions`));
    await times(2, () => ok(api.login(user, { ...same, ...roku })));
    expect(await boxes(), 'a client that does not ask for it').to.have.length(2);
  });

  it('ends a visit to the second, in tokens and introspection, and gives it no link token', async () => {
    world.advance(0.4);
    const end = Math.floor(world.time / 1000) + 5000;
    const code = await api.approved(phone, roku, { sign_out_after: 5000 });
    expect([
      await outcome(phone.verify(code, { sign_out_after: 5000 })),
      await outcome(phone.verify(code, { sign_out_after: 9 })),
    ]).to.deep.equal(['200', '409 already_decided']);
    const first = await ok(api.oauthPoll(code));
    expect(first).to.include({ refresh_expires_in: 5000, expires_in: 3600 }).and.not.have.property('link_token');
    expect((await boxes())[0].attributes.ends_at).to.equal(end);
    world.time = end * 1000 - 1;
    const last = await ok(api.oauthRefresh(first));
    expect([
      decodeJwt(last.access_token).exp,
      decodeJwt(last.refresh_token).exp,
      await world.isActive(last),
    ]).to.deep.equal([end, end, true]);
    world.time++;
    expect([
      await world.isActive(last),
      await outcome(api.refresh(last)),
      await outcome(api.refresh(first)),
    ]).to.deep.equal([false, DEAD, DEAD]);
  });

  it('offers a visit on the consent page and over gRPC, and collects none after its end', async () => {
    const [code, brief, auth] = [await api.start(), await api.start(), authClient(world.main.ports.grpc)];
    const consent = await new Visitor(api).logIn(code.verification_uri_complete, user);
    expect(consent.text).to.include('I am visiting: sign out in 24 hours');
    await consent.submit({
      decision: 'approve',
      sign_out_after: consent.find('[name=sign_out_after]').getAttribute('value'),
    });
    expect((await ok(api.oauthPoll(code))).refresh_expires_in).to.equal(86_400);
    const approve = (sign_out_after) =>
      statusOf(auth.ApproveDevice({ user_id: user.id, user_code: brief.user_code, sign_out_after }));
    expect([await approve(-1), await approve(2)]).to.deep.equal(['INVALID_ARGUMENT', 'OK']);
    world.advance(2);
    expect(await outcome(api.poll(brief))).to.equal('404 expired_token');
  });
});
