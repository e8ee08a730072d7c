import { expect } from 'chai';
import { CAEP, RISC } from '../follow/fake-keycloak.js';
import { useRigs } from '../follow/rig.js';
import { ok, outcome } from '../support/api.js';
import { box } from '../support/settings.js';
import { DESK, staffMember, usersApi } from './desk.js';

describe('The back office beside a provider that is followed', () => {
  const newRig = useRigs('sqlite');
  const roku = { client_id: 'roku', grants: ['password', 'refresh_token'], logins: ['main'] };
  const desk = { ...DESK, clients: [...DESK.clients, box('old-tv'), roku] };
  const SIGNALS = { follow: false, signals: { audience: 'sofakey' } };

  it('says what the provider did, and leaves its disabling for it to lift', async () => {
    const rig = await newRig(SIGNALS, desk);
    const [crm, lead, { user }] = [usersApi(rig), await staffMember(rig), await rig.household()];
    const account = { id: `main:${user.id}` };
    await rig.signal(user, `${CAEP}credential-change`, { credential_type: 'password', change_type: 'update' });
    expect((await lead.open(account)).find('#departures').text).to.match(/password was changed.*at the login provider/);

    rig.advance(5);
    await rig.signal(user, `${RISC}account-disabled`);
    const page = await lead.open(account);
    expect(page.text).to.include('disabled at the login provider');
    expect(page.html).not.to.include('/account/enable');
    expect(await outcome(crm.patch(account, { disabled: false }))).to.equal('409 invalid_request');
    const exported = await ok(crm.get(account, '/export'));
    expect(exported.account).to.include({ disabled: true, disabled_by: 'provider', flags_provider: 'main' });
    expect(exported.providers[0]).to.include({ provider: 'main', disabled: true });

    // A disabling that staff add outlasts the provider's.
    expect(await ok(crm.patch(account, { disabled: true }))).to.include({ disabled_by: null });
    rig.advance(5);
    await rig.signal(user, `${RISC}account-enabled`);
    expect(await ok(crm.get(account))).to.include({ disabled: true });
    expect(await ok(crm.patch(account, { disabled: false }))).to.include({ disabled: false });
  });

  it('lifts a lock-out under a name that only the provider knows', async () => {
    const limits = { failed_logins_per_account_and_address: 1 };
    const rig = await newRig({ password_grant: true }, { ...desk, limits });
    const { user } = await rig.household();
    const logIn = (password) => outcome(rig.api.login({ username: user.email, password }, { client_id: 'roku' }));
    await logIn('wrong');
    expect(await logIn(user.password)).to.equal('429 rate_limited');
    await ok(usersApi(rig).delete({ id: `main:${user.id}` }, '/limits'));
    expect(await logIn(user.password)).to.equal('201');
  });
});
