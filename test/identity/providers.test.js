import { expect } from 'chai';
import { decodeJwt } from 'jose';
import { deleteAccount } from '../../dist/accounts/manage.js';
import { checkConnections } from '../../dist/server/connections.js';
import { bearer, formOf, ok, outcome, V1 } from '../support/api.js';
import { startOddProvider } from '../support/odd-provider.js';
import { box, WEB_CALLBACK } from '../support/settings.js';
import { eachStore } from '../support/stores.js';
import { Visitor } from '../support/visitor.js';
import { useWorlds } from '../support/world.js';

const authorize = (extra) =>
  `/oauth/authorize?${formOf({ client_id: 'web', redirect_uri: WEB_CALLBACK, response_type: 'code', ...extra })}`;

eachStore('Whom a provider vouches for', (kind) => {
  const newWorld = useWorlds(kind);
  let odd;
  let world;
  let person;
  let visitor;
  before(async () => {
    odd = await startOddProvider('main', () => world.time);
  });
  after(() => odd.stop());
  async function open(provider, overrides) {
    world = await newWorld({
      providers: [{ ...odd.settings, ...provider }],
      pages: { logins: ['main'] },
      ...overrides,
    });
    person = odd.reset({ email: 'pia@example.com' });
    visitor = new Visitor(world.api);
  }
  const app = async (claims) => world.api.with(bearer(await odd.sign({ ...person, ...claims })));
  const profiles = (phone) => outcome(phone.get(`${V1}/user_profiles`));

  it('is asked again after a logout, even one that came when our own login had expired', async () => {
    await open();
    expect((await odd.open(visitor, '/account')).text).to.include('pia@example.com');
    world.advance(7200);
    const { headers } = await visitor.visit('/oauth/logout');
    expect(headers.getSetCookie().join()).to.match(/logged_out=yes; Max-Age=\d{8}/);
    odd.next = { sub: 'someone else', email: 'next@example.com' };
    expect((await odd.open(visitor, '/account')).text)
      .to.include('next@example.com')
      .and.not.include('pia@');
  });

  it('is not let in by a provider that passes over prompt=login or max_age', async () => {
    await open();
    await odd.open(visitor, '/account');
    world.advance(600);
    odd.ignoresPrompt = true;
    const refused = [
      await odd.open(visitor, authorize({ prompt: 'login' })),
      await odd.open(visitor, authorize({ max_age: '60' })),
    ];
    odd.idClaims = { auth_time: undefined };
    refused.push(await odd.open(visitor, authorize({ max_age: '60' })));
    await visitor.visit('/oauth/logout').then((page) => page.submit({ logout: 'yes' }));
    odd.idClaims = {};
    refused.push(await odd.open(visitor, '/account'));
    for (const { status, location } of refused) expect([status, location]).to.deep.equal([403, null]);
    expect(world.logs.filter(({ reason }) => reason === 'login_required')).to.have.length(4);
  });

  it('must log in afresh there after all devices are signed out, and an app’s token still works', async () => {
    await open();
    await odd.open(visitor, '/account');
    const phone = await app();
    world.advance(10);
    await ok(world.backend.send('DELETE', `${V1}/sessions?user_id=main:${person.sub}`));
    world.advance(10);
    expect((await odd.open(visitor, '/account')).status).to.equal(200);
    expect(odd.asked.map(({ prompt }) => prompt)).to.deep.equal([undefined, undefined, 'login']);
    expect(await profiles(phone)).to.equal('200');
  });

  it('is not brought back from erasure by a token from before it', async () => {
    await open();
    const phone = await app();
    expect(await profiles(phone)).to.equal('200');
    await deleteAccount(world.main.context, `main:${person.sub}`);
    world.advance(5);
    expect(await profiles(phone)).to.equal('401 invalid_token');
    expect(await world.main.context.store.accounts.find(`main:${person.sub}`)).to.equal(undefined);
    expect(await profiles(await app()), 'a new login starts a new account').to.equal('200');
  });

  it('is never known by an email that is not proven', async () => {
    await open({ account_prefix: '' }, { clients: [box('mail', { tokens: { claims: { sub: 'email' } } })] });
    const victim = await world.home({ claims: { email: 'victim@example.com' } });
    const imported = await world.addUser({ claims: { email: 'own@example.com' } });
    const subOf = async (phone) => decodeJwt((await world.api.signIn(phone, { client_id: 'mail' })).access_token).sub;
    expect(await subOf(victim.phone)).to.equal('victim@example.com');
    expect(await subOf(await app({ email: 'victim@example.com' }))).to.equal(person.sub);
    expect(await subOf(await app({ sub: imported.id, email: 'victim@example.com' }))).to.equal(imported.id);
    expect(await subOf(await app({ email: 'pia@example.com', email_verified: true }))).to.equal('pia@example.com');
  });

  it('has no account by an unproven email under subject_claim: email', async () => {
    await open({ subject_claim: 'email' });
    const outcomes = [];
    for (const email_verified of [true, 'true', false, undefined])
      outcomes.push(await profiles(await app({ email_verified })));
    expect(outcomes).to.deep.equal(['200', '200', '403 forbidden', '403 forbidden']);
  });

  for (const [flags_claim, value, flags] of [
    ['roles', 'Premium Trial', ['Premium Trial']],
    ['scp', 'hd sports', ['hd', 'sports']],
  ]) {
    it(`has the flags ${flags} if ${flags_claim} is "${value}"`, async () => {
      await open({ flags_claim });
      expect((await world.api.signIn(await app({ [flags_claim]: value }))).user_flags).to.deep.equal(flags);
    });
  }

  it('logs in at a slow provider whose discovery is elsewhere, and that answers by a form', async () => {
    await open({ discovery_url: `${odd.issuer}/b2c_1_signin/discovery`, response_mode: 'form_post' });
    const usual = odd.discoveryPath;
    Object.assign(odd, { discoveryPath: '/b2c_1_signin/discovery', delay: 3000 });
    const { location } = await visitor.visit('/account');
    odd.discoveryPath = usual;
    const back = new URL((await visitor.visit(location)).location);
    expect(odd.asked[0].response_mode).to.equal('form_post');
    // Another site's form comes without our cookies.
    const posted = await fetch(back.origin + back.pathname, {
      method: 'POST',
      body: formOf({ ...Object.fromEntries(back.searchParams), user: '{"name":"Pia"}' }),
      headers: { Origin: odd.issuer },
      redirect: 'manual',
    });
    expect(posted.headers.get('location')).to.not.include('Pia');
    expect((await visitor.visit(posted.headers.get('location'))).text).to.include('pia@example.com');
  });

  it('is nobody while the provider refuses our secret as access_denied, which the check finds', async () => {
    await open();
    const provider = async () =>
      (await checkConnections(world.main.context.config)).find(({ name }) => name === 'provider main');
    expect(await provider()).to.include({ ok: true });
    odd.refusesSecret = true;
    expect((await provider()).detail).to.include('refuses client_id or client_secret');
    expect((await odd.open(visitor, '/account')).status).to.equal(503);
  });
});
