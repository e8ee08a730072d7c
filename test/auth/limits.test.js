import { expect } from 'chai';
import { unavailable } from '../../dist/auth/errors.js';
import { ok, outcome } from '../support/api.js';
import { dump } from '../support/dumps.js';
import { eachStore } from '../support/stores.js';
import { tally, times } from '../support/system.js';
import { Visitor } from '../support/visitor.js';
import { newAddress, useWorld } from '../support/world.js';

const WRONG = { user_code: 'AAAAAAAA' };
const MISS = '404 invalid_user_code';
const LIMITED = '429 rate_limited';

const limits = {
  wrong_codes_per_address: 15,
  wrong_codes_anonymous: 20,
  failed_logins_per_account_and_address: 3,
  failed_logins_per_account: 8,
  failed_logins_per_address: 6,
  device_requests_per_address: 30,
};

eachStore('Limits', (kind) => {
  const world = useWorld(kind, { limits });
  let replica;
  let user;
  let api;
  let phone;
  const wrong = () => ({ ...user, password: 'wrong' });
  /** The same client, on one replica or the other. */
  const spread = (client, index) => (index % 2 ? replica.with(client.headers) : client);
  before(async () => {
    replica = (await world.addServer()).api;
  });
  beforeEach(async () => {
    world.advance(900);
    ({ user, api, phone } = await world.home());
  });

  it('limits wrong codes on every route, and a success resets nothing', async () => {
    const code = await api.start();
    const answers = [];
    for (let guess = 0; guess < 100; guess++) {
      answers.push(await outcome(spread(phone, guess)[['lookup', 'verify', 'deny'][guess % 3]](WRONG)));
      if (guess % 4 === 0) expect(await outcome(phone.lookup(code))).to.equal(guess < 9 ? '200' : LIMITED);
    }
    expect(tally(answers)).to.deep.equal({ [MISS]: 10, [LIMITED]: 90 });
  });

  it('holds under parallel guesses on two replicas', async () => {
    const answers = await times(60, (index) => outcome(spread(phone, index).verify(WRONG)));
    expect(tally(answers)).to.deep.equal({ [MISS]: 10, [LIMITED]: 50 });
  });

  it('does not refuse parallel right answers', async () => {
    const code = await api.start();
    expect(tally(await times(30, (index) => outcome(spread(phone, index).lookup(code))))).to.deep.equal({ 200: 30 });
  });

  it('gives no right code away behind a flood of wrong ones', async () => {
    const { codeGuesses } = world.main.context;
    const guess = (index) =>
      codeGuesses.run([['wrong_codes_per_account', user.id]], async () =>
        [9, 11, 59].includes(index) ? 'right' : undefined,
      );
    const answers = await times(60, (index) => guess(index).catch((error) => error.kind));
    expect([answers[9], answers[11], answers[59]]).to.deep.equal(['right', 'rate_limited', 'rate_limited']);
  });

  it('writes nothing for a guesser who is already refused', async () => {
    await times(10, () => phone.lookup(WRONG));
    const before = await dump[kind](world.storeUrl);
    expect(await outcome(phone.lookup(WRONG))).to.equal(LIMITED);
    expect(await dump[kind](world.storeUrl)).to.deep.equal(before);
  });

  it('holds while the store reads but cannot count', async () => {
    const [code, { counters }] = [await api.start(), world.main.context.store];
    const { add } = counters;
    counters.add = () => Promise.reject(unavailable('no writes'));
    const answers = await times(10, () => outcome(phone.lookup(WRONG)));
    counters.add = add;
    expect([tally(answers), await outcome(phone.lookup(code))]).to.deep.equal([
      { '503 temporarily_unavailable': 10 },
      LIMITED,
    ]);
  });

  it('lets a thousand viewers behind one address through, and stores nothing for them', async () => {
    const { pathname, search } = new URL((await api.start()).verification_uri_complete);
    const before = await dump[kind](world.storeUrl);
    const look = async (index) => {
      const { base, headers } = spread(api, index);
      const response = await fetch(base + pathname + search, { headers });
      return `${response.status} ${(await response.text()).includes('name="password"')}`;
    };
    const answers = [];
    for (let wave = 0; wave < 5; wave++) answers.push(...(await times(200, look)));
    expect(tally(answers)).to.deep.equal({ '200 true': 1000 });
    expect(await dump[kind](world.storeUrl)).to.deep.equal(before);
  });

  it('does not let one address’s flood use up the anonymous limit', async () => {
    const pages = await times(60, (index) => new Visitor(spread(api, index)).visit('/device?user_code=AAAAAAAA'));
    expect(tally(pages.map((page) => page.status))).to.deep.equal({ 404: 15, 429: 45 });
    expect((await new Visitor(api.from(newAddress())).visit('/device')).title).to.equal('Sign in your TV');
  });

  it('runs the window from the first failure', async () => {
    const code = await api.start();
    await ok(phone.lookup(code));
    world.advance(100);
    await phone.lookup(WRONG);
    world.advance(800);
    await times(9, () => phone.lookup(WRONG));
    expect((await phone.lookup(code)).headers.get('retry-after')).to.equal('100');
    world.advance(99.999);
    expect(await outcome(phone.lookup(code))).to.equal(LIMITED);
    world.advance(0.001);
    expect(await outcome(phone.lookup(code))).to.equal('200');
  });

  it('counts an IPv6 /64 as one address, over all accounts', async () => {
    const second = (await world.home()).phone;
    await times(8, (index) => phone.from(`2001:db8:0:1::${index + 1}`).lookup(WRONG));
    await times(7, (index) => second.from(`[2001:DB8:0:1:ffff::${index + 1}]:443`).lookup(WRONG));
    expect(await outcome(second.from('2001:db8:0:1::99').lookup(WRONG))).to.equal(LIMITED);
    expect(await outcome(second.from('2001:db8:0:2::99').lookup(WRONG))).to.equal(MISS);
  });

  it('counts a service’s guesses against the named account only', async () => {
    const backend = world.backend.with(api.headers);
    const other = await world.addUser();
    for (const { id } of [user, other]) {
      expect(tally(await times(11, () => outcome(backend.verify(WRONG, { user_id: id }))))).to.deep.equal({
        [MISS]: 10,
        [LIMITED]: 1,
      });
    }
    expect(await outcome(phone.lookup(WRONG))).to.equal(LIMITED);
    expect(await outcome((await api.phone(await world.addUser())).lookup(WRONG))).to.equal(MISS);
  });

  it('shares the count between the pages and the API', async () => {
    const visitor = new Visitor(api);
    await visitor.logIn('/account', user);
    await times(10, () => visitor.visit('/device?user_code=AAAAAAAA'));
    expect(await outcome(phone.lookup(WRONG))).to.equal(LIMITED);
    const page = await visitor.visit('/device?user_code=AAAAAAAA');
    expect([page.status, page.headers.get('retry-after')]).to.deep.equal([429, '900']);
    expect(page.text).to.include('You can try again in 15 minutes');
  });

  it('asks for login before the code once anonymous guessing is rife', async () => {
    const code = await api.start();
    const pages = await times(20, () => new Visitor(api.from(newAddress())).visit('/device?user_code=AAAAAAAA'));
    expect(tally(pages.map((page) => page.status))).to.deep.equal({ 404: 20 });
    for (const path of ['/device', '/device?user_code=AAAAAAAA', code.verification_uri_complete]) {
      expect(await new Visitor(api).visit(path)).to.include({ status: 200, title: 'Sign in' });
    }
    expect((await new Visitor(api).logIn(code.verification_uri_complete, user)).title).to.equal('Sign in this device?');
  });

  it('stops one address’s password guesses without locking the owner out', async () => {
    const attacker = api.from(newAddress());
    const spellings = [user.username, user.username.toUpperCase(), ` ${user.username} `];
    const answers = await times(20, (index) =>
      outcome(spread(attacker, index).login({ ...wrong(), username: spellings[index % 3] })),
    );
    expect(tally(answers)).to.deep.equal({ '400 invalid_grant': 3, [LIMITED]: 17 });
    expect(await outcome(attacker.login(user))).to.equal(LIMITED);
    expect((await new Visitor(attacker).logIn('/account', user)).status).to.equal(429);
    expect(await outcome(api.login(user))).to.equal('201');
  });

  it('counts a login that fails with 503 after the quick check of its password', async () => {
    const { accounts } = world.main.context;
    const { authenticate } = accounts;
    accounts.authenticate = async (_username, _password, onSlow) => {
      onSlow();
      throw unavailable('no time for a slow hash');
    };
    const answers = await times(5, () => outcome(api.login(wrong())));
    accounts.authenticate = authenticate;
    expect(tally(answers)).to.deep.equal({ '503 temporarily_unavailable': 3, [LIMITED]: 2 });
  });

  it('limits guesses at one account from many addresses, and at many from one', async () => {
    expect(tally(await times(10, () => outcome(api.from(newAddress()).login(wrong()))))).to.deep.equal({
      '400 invalid_grant': 8,
      [LIMITED]: 2,
    });
    const sprayed = await times(10, (index) => outcome(api.login({ username: `user${index}`, password: 'x' })));
    expect(tally(sprayed)).to.deep.equal({ '400 invalid_grant': 6, [LIMITED]: 4 });
  });

  it('limits requests for codes on both surfaces together', async () => {
    const request = (index) => {
      const client = spread(api, index);
      return index % 3
        ? client.post('/device', { client_id: 'xyz123' })
        : client.oauth('device_authorization', { client_id: 'xyz123' });
    };
    expect(tally(await times(50, (index) => outcome(request(index))))).to.deep.equal({ 200: 30, [LIMITED]: 20 });
  });

  it('believes X-Forwarded-For only as far as trusted proxies wrote it', async () => {
    const start = (client) => outcome(client.post('/device', { client_id: 'xyz123' }));
    const real = newAddress();
    expect(tally(await times(31, () => start(api.from(`${newAddress()}, ${real}`))))).to.deep.equal({
      200: 30,
      [LIMITED]: 1,
    });
    expect(await start(api.from(`::ffff:${real}`))).to.equal(LIMITED);
    const direct = (await world.addServer({ http: { trusted_proxies: [] } })).api;
    expect(tally(await times(31, () => start(direct.from(newAddress()))))).to.deep.equal({ 200: 30, [LIMITED]: 1 });
    expect(await start(api.from('not an address')), 'counts as the proxy’s own').to.equal(LIMITED);
  });

  it('turns a limit off with 0', async () => {
    const open = (
      await world.addServer({ limits: { wrong_codes_per_account: 0, wrong_codes_per_address: 0 } })
    ).api.with(phone.headers);
    expect(tally(await times(60, () => outcome(open.lookup(WRONG))))).to.deep.equal({ [MISS]: 60 });
  });
});
