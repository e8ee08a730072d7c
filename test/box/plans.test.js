import { expect } from 'chai';
import { ok, outcome } from '../support/api.js';
import { page, relayReply } from '../support/proxy.js';
import { box } from '../support/settings.js';
import { useWorld } from '../support/world.js';
import { useTvs } from './tv.js';

describe('sofakey/box and the household’s plan', () => {
  const grants = ['device_code', 'password', 'link_token', 'refresh_token'];
  const world = useWorld('sqlite', {
    device: { max_per_account: 1 },
    clients: [box('paid', { box: true, grants, require_flags: ['subscriber'] })],
  });
  const { newTv } = useTvs(world);
  const paidTv = () => newTv({ clientId: 'paid' });
  const subscriber = () => world.home({ flags: ['subscriber'] });

  it('says why a password was refused, to the caller and in its state', async () => {
    const [{ user }, first, second] = await Promise.all([world.home(), paidTv(), paidTv()]);
    expect(await first.ask('signInWithPassword', user)).to.equal('subscription_required');
    expect([first.state.status, first.state.error.reason]).to.deep.equal(['signed_out', 'subscription_required']);
    await world.changeUser(user, { flags: ['subscriber'] });
    expect(await first.ask('signInWithPassword', user)).to.equal(undefined);
    expect(await second.ask('signInWithPassword', user)).to.equal('device_limit');
    expect([second.state.status, second.state.error.reason]).to.deep.equal(['signed_out', 'device_limit']);
  });

  it('keeps its code while the phone is refused, and signs in once the household has paid', async () => {
    const [{ user, phone }, tv] = await Promise.all([world.home(), paidTv()]);
    const result = tv.ask('signIn');
    const code = await tv.code();
    expect(await outcome(phone.verify(code))).to.equal('403 subscription_required');
    await world.changeUser(user, { flags: ['subscriber'] });
    await ok(phone.verify(code));
    expect([await result, await tv.canPlay()]).to.deep.equal([undefined, true]);
  });

  it('says why it waits, if the subscription lapses between the approval and its poll', async () => {
    const [{ user, phone }, tv] = await Promise.all([subscriber(), paidTv()]);
    tv.proxy.faults.push(relayReply, page(502));
    tv.box.signIn();
    await tv.idle();
    await ok(phone.verify(await tv.code()));
    await world.changeUser(user, { flags: [] });
    await tv.pass(10);
    expect([tv.state.status, tv.state.error?.reason]).to.deep.equal(['signing_in', 'subscription_required']);
    await world.changeUser(user, { flags: ['subscriber'] });
    await tv.pass(60);
    expect(await tv.canPlay()).to.equal(true);
  });

  it('stays signed in when the subscription lapses, and shows it in its flags', async () => {
    const [{ user, phone }, tv, next] = await Promise.all([subscriber(), paidTv(), paidTv()]);
    await tv.signIn(phone);
    await world.changeUser(user, { flags: [] });
    await tv.restart();
    expect(tv.state).to.deep.include({ status: 'signed_in', flags: [], error: undefined });
    expect(await next.ask('signInWithLinkToken', tv.state)).to.equal('subscription_required');
  });
});
