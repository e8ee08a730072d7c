import { promisify } from 'node:util';
import { Server, ServerCredentials } from '@grpc/grpc-js';
import { expect } from 'chai';
import { accounts } from '../support/grpc.js';
import { DEAD, GOOD, useRigs } from './rig.js';

describe('Following a provider, with an operator’s own account service', () => {
  const newRig = useRigs('sqlite');
  const server = new Server();
  let target;
  before(async () => {
    server.addService(accounts.v1.AccountService.service, {
      GetAccount: ({ request }, respond) =>
        respond(null, { account: { id: request.id, username: 'Ana', session_epoch: 'one', flags: ['THEIRS'] } }),
    });
    target = `127.0.0.1:${await promisify(server.bindAsync).call(server, '127.0.0.1:0', ServerCredentials.createInsecure())}`;
  });
  after(() => server.forceShutdown());

  it('ends sessions, and leaves the flags and the disabling to that service', async () => {
    const rig = await newRig({ account_prefix: '' }, { accounts: { target } });
    const { keycloak } = rig;
    const { user, tv } = await rig.household();
    keycloak.update(user, { roles: ['SPORT'] });
    await rig.catchUp();
    expect([await tv.refresh(), tv.tokens.user_flags]).to.deep.equal([GOOD, ['THEIRS']]);

    for (const change of [() => keycloak.changePassword(user), () => keycloak.update(user, { enabled: false })]) {
      const signedIn = await rig.tvOf(user);
      rig.advance(2);
      change();
      await rig.catchUp();
      expect(await signedIn.refresh()).to.equal(DEAD);
    }
    expect(await rig.account(user, '')).to.equal(undefined);
  });
});
