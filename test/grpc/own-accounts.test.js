import { promisify } from 'node:util';
import { Server, ServerCredentials, status } from '@grpc/grpc-js';
import { expect } from 'chai';
import { ok, outcome, sid, V1 } from '../support/api.js';
import { accounts, authClient, watch } from '../support/grpc.js';
import { oldJwt, sourceToken } from '../support/old-server.js';
import { eachStore } from '../support/stores.js';
import { useWorld } from '../support/world.js';

eachStore('An operator’s own account service', (kind) => {
  const server = new Server();
  let subscriber;
  const world = useWorld(kind, async () => {
    const answer = (_call, respond) =>
      subscriber ? respond(null, { account: subscriber }) : respond({ code: status.NOT_FOUND });
    server.addService(accounts.v1.AccountService.service, {
      Authenticate: answer,
      GetAccount: answer,
      VerifyPin: answer,
    });
    const port = await promisify(server.bindAsync).call(server, '127.0.0.1:0', ServerCredentials.createInsecure());
    return {
      accounts: { target: `127.0.0.1:${port}` },
      old_tokens: [{ ...oldJwt(['xyz123']), account: { is: 'id' } }],
    };
  });
  after(() => server.forceShutdown());
  let phone;
  let tv;
  beforeEach(async () => {
    subscriber = { id: 'sub-1', username: 'Ana', session_epoch: 'one' };
    phone = await world.api.phone({ username: 'Ana', password: 'x' });
    tv = await world.api.signIn(phone);
  });

  it('stands in for ours, even with no profiles', () => {
    expect(tv).to.include({ user_id: 'sub-1', user_profile_id: 'sub-1' });
    expect(world.main.ports).not.to.have.property('accounts');
  });

  for (const [what, change] of [
    ['a new session_epoch', (account) => ({ ...account, session_epoch: 'two' })],
    ['being disabled', (account) => ({ ...account, disabled: true })],
    ['NOT_FOUND', () => undefined],
  ]) {
    it(`ends a session by its next refresh on ${what}, and tells the revocation stream`, async () => {
      const approved = await world.api.approved(phone);
      const stream = watch(authClient(world.main.ports.grpc));
      subscriber = change(subscriber);
      expect([await outcome(world.api.refresh(tv)), await outcome(world.api.poll(approved))]).to.deep.equal([
        '400 invalid_grant',
        '400 invalid_grant',
      ]);
      expect((await stream.sees(sid(tv))).reason).to.equal('account_changed');
      expect(await world.isActive(phone.tokens)).to.equal(false);
      stream.cancel();
    });
  }

  it('has its old tokens ended by a change that is noticed here', async () => {
    subscriber = { ...subscriber, id: 'sub-2' };
    const old = async (jti) => ({ refresh_token: await sourceToken({ username: 'sub-2' }, { jti }) });
    const moved = await ok(world.api.refresh(await old('first')));
    subscriber.session_epoch = 'two';
    for (const tokens of [moved, await old('second')])
      expect(await outcome(world.api.refresh(tokens))).to.equal('400 invalid_grant');
  });

  it('is not believed when it answers with another account than was asked for', async () => {
    const reply = await world.backend.verify(await world.api.start(), { user_id: 'sub-1abcd' });
    expect(reply.outcome).to.equal('503 temporarily_unavailable');
    expect(world.logs.some(({ cause }) => cause?.includes('it answered with the account "sub-1"'))).to.equal(true);
    expect(await world.isActive(tv)).to.equal(true);
  });

  it('keeps profiles and the PIN to itself', async () => {
    expect(await outcome(phone.send('DELETE', `${V1}/pin`))).to.equal('403 forbidden');
  });

  it('gives no tokens to a login that a password change overtakes', async () => {
    const before = subscriber;
    const changeAtNextRead = () => {
      subscriber = { ...before, session_epoch: 'overtaken' };
      return 'one';
    };
    subscriber = Object.defineProperty({ ...before }, 'session_epoch', { get: changeAtNextRead, enumerable: true });
    expect(await outcome(world.api.login({ username: 'Ana', password: 'x' }))).to.equal('400 invalid_grant');
    expect(world.logs.findLast((line) => line.audit).audit).to.include({
      type: 'signed_out',
      reason: 'account_changed',
    });
  });

  it('does not let a disabled account log in, or list sessions of an earlier epoch', async () => {
    subscriber.disabled = true;
    expect(await outcome(world.api.login({ username: 'Ana', password: 'x' }))).to.equal('400 invalid_grant');
    subscriber = { ...subscriber, disabled: false, session_epoch: 'three' };
    const again = await ok(world.api.login({ username: 'Ana', password: 'x' }));
    expect((await world.api.as(again).sessions()).map(({ id }) => id)).to.deep.equal([sid(again)]);
  });
});
