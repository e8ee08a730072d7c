import { expect } from 'chai';
import { ok, V1 } from '../support/api.js';
import { dropReply, page, swallowReply } from '../support/proxy.js';
import { box } from '../support/settings.js';
import { eventually, times } from '../support/system.js';
import { useWorld } from '../support/world.js';
import { useTvs } from './tv.js';

const HOUR = 3600;
const DAY = 24 * HOUR;

describe('sofakey/box stays signed in', () => {
  const world = useWorld('sqlite', {
    clients: [box('newcomer'), box('lazy', { tokens: { access_lifetime: 60 * DAY } })],
  });
  const { signedInTv } = useTvs(world);

  it('for a day with its clock at 1970, by refreshing at 70 to 90% of each token’s life', async () => {
    const { tv } = await signedInTv();
    const waits = [];
    while (tv.clock < DAY * 1000) {
      waits.push(await tv.wait());
      await tv.idle();
      expect(await tv.canPlay()).to.equal(true);
    }
    for (const seconds of waits) expect(seconds).to.be.within(0.7 * HOUR, 0.9 * HOUR);
    expect(new Set(waits).size, 'jitter').to.be.above(1);
    expect(tv.grants, 'asking for a token costs no request').to.have.length(1 + waits.length);
  });

  it('when its clock jumps, at the cost of one refresh', async () => {
    const { tv } = await signedInTv();
    for (const clock of [Date.now(), 0, 4e12]) {
      const before = tv.grants.length;
      tv.clock = clock;
      expect([await tv.canPlay(), await tv.canPlay(), tv.grants.length - before]).to.deep.equal([true, true, 1]);
    }
    tv.proxy.always = page(502);
    tv.clock = 0;
    expect(await tv.canPlay(), 'in an outage it goes on with the token that it has').to.equal(true);
  });

  it('with tokens that live longer than a timer can count', async () => {
    const { tv } = await signedInTv({ clientId: 'lazy' });
    expect(await tv.wait()).to.be.above(20 * DAY);
  });

  it('with one refresh for many callers', async () => {
    const { tv } = await signedInTv();
    const tokens = await times(20, () => tv.ask('refresh'));
    expect([new Set(tokens).size, tv.grants.length]).to.deep.equal([1, 2]);
    expect(await world.isActive({ access_token: tokens[0] })).to.equal(true);
  });

  const ours = (status) => JSON.stringify({ errors: [{ status, meta: { reason: 'invalid_grant' } }] });
  const FAULTS = {
    ...Object.fromEntries(
      [200, 201, 302, 400, 401, 403, 404, 429, 502, 511].map((status) => [`a proxy’s ${status} page`, page(status)]),
    ),
    'a gateway’s own invalid_grant': page(400, '{"error":"invalid_grant"}'),
    'another JSON:API service’s error': page(400, '{"errors":[{"status":"400","code":"invalid_grant"}]}'),
    'our error under another status': page(502, ours('400')),
    'JSON that is null': page(201, 'null'),
    'a document with no tokens': page(201, '{"data":{"attributes":null},"errors":[null]}'),
    'half a reply': async (forward, response) => response.writeHead(201).end((await forward()).body.slice(0, 600)),
    'dropped replies': dropReply,
  };
  for (const [name, fault] of Object.entries(FAULTS)) {
    it(`through ${name}`, async () => {
      const { tv } = await signedInTv();
      tv.proxy.always = fault;
      expect(await tv.ask('refresh')).to.equal('unreachable');
      await tv.pass(120);
      await tv.restart();
      tv.proxy.always = undefined;
      await tv.pass(2 * HOUR);
      expect([await tv.canPlay(), tv.state.error]).to.deep.equal([true, undefined]);
      const statuses = tv.states.map(({ status }) => status);
      expect(statuses.slice(statuses.indexOf('signed_in'))).not.to.include('signed_out');
    });
  }

  it('when a reply never comes', async () => {
    const { tv } = await signedInTv();
    tv.proxy.faults.push(swallowReply);
    const result = tv.ask('refresh');
    await eventually('the server’s reply', () => tv.proxy.requests.at(-1).reply && tv.grants.length === 2);
    expect([tv.skip(), await result]).to.deep.equal([15, 'unreachable']);
    await tv.pass(2 * HOUR);
    expect(await tv.canPlay()).to.equal(true);
  });

  it('on a replica that does not know its client yet', async () => {
    const { tv } = await signedInTv({ clientId: 'newcomer' });
    const { overrides } = world;
    await world.restart({});
    expect(await tv.ask('refresh')).to.equal('invalid_client');
    await world.restart(overrides);
    await tv.pass(2);
    expect([tv.state.error, await tv.canPlay()]).to.deep.equal([undefined, true]);
  });

  for (const [status, reason] of [
    [403, 'subscription_required'],
    [409, 'device_limit'],
    [400, 'invalid_dpop_proof'],
    [400, 'use_dpop_nonce'],
    [403, 'a_reason_of_a_later_release'],
  ]) {
    it(`through ${status} ${reason}, which it tells the app`, async () => {
      const { tv } = await signedInTv();
      tv.proxy.always = page(status, JSON.stringify({ errors: [{ status: String(status), meta: { reason } }] }));
      expect(await tv.ask('refresh')).to.equal(reason);
      await tv.restart();
      expect([tv.state.status, tv.state.error.reason]).to.deep.equal(['signed_in', reason]);
      tv.proxy.always = undefined;
      await tv.pass(2);
      expect(await tv.canPlay()).to.equal(true);
    });
  }

  it('and backs off with jitter, however often the app asks', async () => {
    const { tv } = await signedInTv();
    tv.proxy.always = page(502);
    await tv.wait();
    const waits = [];
    for (const most of [2, 4, 8, 16, 32, 60, 60, 60]) {
      waits.push(await tv.wait());
      expect(waits.at(-1)).to.be.within(most / 2, most);
    }
    expect(new Set(waits.slice(-3)).size).to.be.above(1);
    await tv.pass(HOUR);
    const before = tv.grants.length;
    expect(await times(3, () => tv.ask('getToken'))).to.deep.equal(Array(3).fill('unreachable'));
    expect(tv.grants).to.have.length(before);
  });

  it('and waits as long as the server asks', async () => {
    const { tv } = await signedInTv();
    const busy = JSON.stringify({ errors: [{ status: '503', meta: { reason: 'temporarily_unavailable' } }] });
    tv.proxy.faults.push((_forward, response) => response.writeHead(503, { 'Retry-After': 100 }).end(busy));
    expect(await tv.ask('refresh')).to.equal('temporarily_unavailable');
    expect(await tv.wait()).to.be.within(101, 102);
  });

  it('when the app’s callbacks throw', async () => {
    const fail = () => {
      throw new Error('a bug in the app');
    };
    const { tv } = await signedInTv({ onChange: fail });
    tv.box.refresh(fail);
    await tv.pass(3 * HOUR);
    expect(await tv.canPlay()).to.equal(true);
    expect(tv.thrown, 'and hides none of it').to.include('a bug in the app');
  });

  it('until the phone signs it out', async () => {
    const { tv, phone } = await signedInTv();
    await ok(phone.send('DELETE', `${V1}/sessions`));
    expect(await tv.ask('getProfiles')).to.equal('invalid_grant');
    await tv.restart();
    expect(tv.state).to.include({ status: 'signed_out', ended: 'elsewhere', userId: undefined });
    expect(tv.hasTimers).to.equal(false);
  });
});
