import { expect } from 'chai';
import { toConfig } from '../../dist/config/load.js';
import { checkConnections } from '../../dist/server/connections.js';
import { settings } from '../support/settings.js';
import { ROOT } from '../support/system.js';
import { useRigs } from './rig.js';

describe('The config for following a provider', () => {
  const newRig = useRigs('sqlite');
  const main = {
    id: 'main',
    issuer: 'https://id.example.com/auth/realms/tv',
    client_id: 'sofakey',
    client_secret: 's',
  };
  const follow = { api: 'keycloak' };
  const load = (provider) => toConfig(settings('sqlite:x.db', 8080, { providers: [provider] }), ROOT).providers[0];

  it('has the documented defaults, and takes a provider that only sends signals', () => {
    const defaults = { every: 3600, events: true, max_rate: 20, max_sign_outs: 1000 };
    expect(load({ ...main, follow })).to.deep.include({ follow: { ...follow, ...defaults }, password_grant: false });
    expect(
      load({ id: 'okta', issuer: 'https://okta.example', signals: { audience: 'tv' } }).signals.audience,
    ).to.deep.equal(['tv']);
  });

  it('names the key that is wrong', () => {
    const faults = [
      [{ follow, client_secret: undefined }, /providers\[0\]\.client_secret.* is required with follow/],
      [{ follow, subject_claim: 'email' }, /subject_claim.* must be sub with follow/],
      [{ follow, issuer: 'https://id.example.com' }, /providers\[0\]\.issuer.* must end in \/realms\/NAME/],
      [{ follow: { ...follow, url: 'https://keycloak.internal' } }, /follow\.url.* must end in \/realms\/NAME/],
      [{ follow: { api: 'okta' } }, /follow\.api/],
      [{ password_grant: true, client_id: undefined }, /client_id.* is required with password_grant/],
      [{ signals: {} }, /signals\.audience/],
    ];
    for (const [change, message] of faults) expect(() => load({ ...main, ...change })).to.throw(message);
  });

  it('is tried by --connect, which says what to switch on', async () => {
    const rig = await newRig({ password_grant: true, flags_claim: 'groups' });
    const report = async () =>
      (await checkConnections(rig.main.context.config)).flatMap(({ ok, detail }) => (ok ? [] : detail)).join('\n');
    Object.assign(rig.keycloak, { roles: [], directGrants: false });
    const lacking = await report();
    for (const advice of ['role view-users', 'role view-events', 'role view-clients', 'Direct access grants'])
      expect(lacking).to.include(advice);
    Object.assign(rig.keycloak, {
      roles: ['view-users', 'view-events', 'view-clients'],
      directGrants: true,
      eventsEnabled: false,
    });
    expect(await report())
      .to.include('Admin events settings')
      .and.include('User events settings');
    rig.keycloak.eventsEnabled = true;
    expect(await report()).to.equal('');
  });
});
