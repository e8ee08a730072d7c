import { expect } from 'chai';
import { dropReply, page, relayReply } from '../support/proxy.js';
import { useWorld } from '../support/world.js';
import { useTvs } from './tv.js';

const HOUR = 3600;
const DAY = 24 * HOUR;

describe('sofakey/box after a standby, in which its timers stood still,', () => {
  const world = useWorld('sqlite');
  const { newTv, signedInTv } = useTvs(world);

  /** The reply waits in the TV's socket while it sleeps. */
  const readAfter = (tv, seconds) => (forward, response) =>
    relayReply(() => forward().finally(() => tv.standBy(seconds)), response);

  it('gets a new token', async () => {
    const { tv } = await signedInTv();
    tv.standBy(DAY);
    expect(await tv.canPlay()).to.equal(true);
  });

  for (const [name, seconds] of Object.entries({ 'an hour': HOUR, 'a day': DAY })) {
    it(`gives no token that is ${name} old while its network is down`, async () => {
      const { tv } = await signedInTv();
      tv.proxy.always = dropReply;
      tv.standBy(seconds);
      for (const method of ['getToken', 'getToken', 'getProfiles']) {
        expect(await tv.ask(method)).to.equal('unreachable');
      }
      tv.proxy.always = undefined;
      await tv.pass(2);
      expect(await tv.canPlay()).to.equal(true);
    });
  }

  it('gives no expired token if the outage began before it slept', async () => {
    const { tv } = await signedInTv();
    tv.proxy.always = page(502);
    await tv.ask('refresh');
    tv.standBy(HOUR / 2);
    expect(await tv.canPlay(), 'a token that still lives').to.equal(true);
    tv.standBy(HOUR / 2);
    expect(await tv.ask('getToken')).to.equal('unreachable');
    tv.clock = 0;
    expect(await tv.ask('getToken'), 'nor once its clock has been put back').to.equal('unreachable');
  });

  it('tells a clock that was set from one that ran on', async () => {
    const { tv } = await signedInTv();
    tv.proxy.always = page(502);
    tv.clock = world.time;
    expect(await tv.canPlay()).to.equal(true);
    tv.standBy(HOUR);
    expect(await tv.ask('getToken')).to.equal('unreachable');
  });

  it('does not take a refresh that it slept through for a new one', async () => {
    const { tv } = await signedInTv();
    tv.proxy.faults.push(readAfter(tv, DAY));
    expect(await world.isActive({ access_token: await tv.ask('refresh') })).to.equal(true);
  });

  it('does not take a sign-in that it slept through for a new one', async () => {
    const [{ phone }, tv] = await Promise.all([world.home(), newTv()]);
    tv.proxy.faults.push(relayReply, readAfter(tv, DAY));
    await tv.signIn(phone);
    expect(await tv.canPlay()).to.equal(true);
  });

  it('gives no token that the server has refused, if its clock stood still too', async () => {
    const { tv } = await signedInTv();
    world.advance(DAY);
    tv.proxy.faults.push(relayReply, page(502));
    expect([await tv.ask('getProfiles'), await tv.ask('getToken')]).to.deep.equal(['unreachable', 'unreachable']);
  });
});
