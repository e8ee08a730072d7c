import { randomUUID } from 'node:crypto';
import { expect } from 'chai';
import { decodeJwt } from 'jose';
import { BILLING, KeyedBox, stb } from '../box-keys/boxes.js';
import { basic, ok, outcome, V1 } from '../support/api.js';
import { FAULTS } from '../support/provider.js';
import { eachStore } from '../support/stores.js';
import { eventually } from '../support/system.js';
import { useRigs } from './rig.js';

const NOBODY = '404 not_found';
const portal = {
  client_id: 'portal',
  secret: 'the secret of the portal',
  permissions: ['act_for_users', 'manage_users'],
};

eachStore('A subscriber who is so far only at the followed provider', (kind) => {
  const newRig = useRigs(kind);
  const start = (provider) => newRig(provider, { old_tokens: [], clients: [stb('stb'), BILLING, portal] });
  const portalOf = (rig) => rig.api.with(basic(portal.client_id, portal.secret));
  const link = (rig, { id }) => outcome(new KeyedBox(rig).link({ id: `main:${id}` }));

  it('gets an account with their roles when a box is linked to them', async () => {
    const rig = await start();
    const id = `main:${rig.keycloak.person({ roles: ['SPORT'] }).id}`;
    const box = new KeyedBox(rig);
    await ok(box.link({ id }));
    expect(decodeJwt((await ok(box.signIn())).access_token)).to.deep.include({ sub: id, user_flags: ['SPORT'] });
  });

  it('gets one when a backend approves a TV for them', async () => {
    const rig = await start();
    const user_id = `main:${rig.keycloak.person().id}`;
    const tokens = await rig.api.signIn(portalOf(rig), {}, { user_id });
    expect(decodeJwt(tokens.access_token).sub).to.equal(user_id);
  });

  it('gets none if they are unknown or disabled there, or were erased here', async () => {
    const rig = await start();
    const erased = rig.keycloak.person();
    expect(await link(rig, erased)).to.equal('201');
    await ok(portalOf(rig).send('DELETE', `${V1}/users/main:${erased.id}`));
    for (const user of [{ id: randomUUID() }, rig.keycloak.person({ enabled: false }), erased]) {
      expect(await link(rig, user)).to.equal(NOBODY);
      expect(await rig.account(user)).to.equal(undefined);
    }
  });

  it('gets none under create_accounts: false', async () => {
    const rig = await start({ create_accounts: false });
    expect(await link(rig, rig.keycloak.person())).to.equal(NOBODY);
  });

  it('is not called unknown while the provider is down', async () => {
    const rig = await start();
    const user = rig.keycloak.person();
    rig.keycloak.fault = FAULTS.down;
    expect(await link(rig, user)).to.equal('503 temporarily_unavailable');
    rig.keycloak.fault = undefined;
    rig.advance(60);
    await eventually('the link', async () => (await link(rig, user)) === '201');
  });
});
