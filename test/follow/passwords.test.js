import { expect } from 'chai';
import { ok, outcome } from '../support/api.js';
import { FAULTS } from '../support/provider.js';
import { eachStore } from '../support/stores.js';
import { newAddress } from '../support/world.js';
import { DEAD, GOOD, Tv, useRigs } from './rig.js';

const DOWN = '503 temporarily_unavailable';

eachStore('A password that is checked at the provider', (kind) => {
  const newRig = useRigs(kind);
  const logIn = (api, { username, password }, client_id = 'roku') =>
    api.oauth('token', { grant_type: 'password', client_id, username, password });

  it('opens the account that the person’s app has, with their roles, and is kept nowhere', async () => {
    const rig = await newRig({ password_grant: true });
    const { user, tv } = await rig.household();
    user.roles = ['SPORT'];
    const tokens = await ok(rig.api.login({ ...user, username: user.email }, { client_id: 'roku' }));
    expect(tokens).to.deep.include({ user_id: tv.tokens.user_id, user_flags: ['SPORT'] });
    expect(await rig.account(user)).to.not.have.property('passwordHash');
    expect(JSON.stringify(rig.logs)).to.not.include(user.password);
  });

  it('ends with the password, and the new one signs in at once', async () => {
    const rig = await newRig({ password_grant: true });
    const user = rig.keycloak.person();
    const before = new Tv(rig, await ok(logIn(rig.api, user)));
    rig.advance(20);
    rig.keycloak.changePassword(user);
    const since = new Tv(rig, await ok(logIn(rig.api, user)));
    await rig.catchUp();
    expect([await before.refresh(), await since.refresh()]).to.deep.equal([DEAD, GOOD]);
  });

  it('is never tried against an imported hash, not even in an outage', async () => {
    const rig = await newRig({ password_grant: true, account_prefix: '', follow: false });
    const imported = await rig.addUser();
    const user = rig.keycloak.person({ id: imported.id, username: imported.username });
    for (const client of ['roku', 'both']) {
      expect(await outcome(logIn(rig.api, imported, client))).to.equal(DEAD);
      expect(await outcome(logIn(rig.api, user, client))).to.equal('200');
    }
    rig.keycloak.fault = FAULTS.down;
    expect(await outcome(logIn(rig.api, imported))).to.equal(DOWN);
  });

  it('leaves a local account its own password, in a client that takes both', async () => {
    const rig = await newRig({ password_grant: true });
    const local = await rig.addUser();
    expect(await outcome(logIn(rig.api, local, 'both'))).to.equal('200');
    expect(rig.keycloak.requests.filter((path) => path.includes('openid-configuration'))).to.deep.equal([]);
    expect(await outcome(logIn(rig.api, local, 'roku'))).to.equal(DEAD);
  });

  it('comes under our limits first, which an outage or a slip in the config does not use up', async () => {
    const rig = await newRig(
      { password_grant: true, follow: false },
      { limits: { failed_logins_per_account_and_address: 2 } },
    );
    const [user, api] = [rig.keycloak.person(), rig.api.from(newAddress())];
    const guess = () => outcome(logIn(api, { ...user, password: 'wrong' }));
    rig.keycloak.directGrants = false;
    expect([await guess(), await guess(), await guess()]).to.deep.equal([DOWN, DOWN, DOWN]);
    rig.keycloak.directGrants = true;
    expect([await guess(), await guess()]).to.deep.equal([DEAD, DEAD]);
    const asked = rig.keycloak.requests.length;
    expect((await logIn(api, user)).status).to.equal(429);
    expect(rig.keycloak.requests).to.have.length(asked);
  });

  it('opens no account that is disabled here, or that may not be made', async () => {
    const rig = await newRig({ password_grant: true, create_accounts: false });
    const [stranger, barred] = [rig.keycloak.person(), rig.keycloak.person()];
    await rig.addUser({ id: `main:${barred.id}`, disabled: true });
    for (const user of [stranger, barred]) expect(await outcome(logIn(rig.api, user))).to.equal(DEAD);
  });

  it('is not sent there without password_grant', async () => {
    const rig = await newRig({ follow: false });
    expect((await logIn(rig.api, rig.keycloak.person())).status).to.be.within(400, 403);
    expect(rig.keycloak.requests).to.deep.equal([]);
  });
});
