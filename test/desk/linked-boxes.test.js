import { expect } from 'chai';
import { BILLING, homeWithBox, stb } from '../box-keys/boxes.js';
import { ok, outcome, sid } from '../support/api.js';
import { eachStore } from '../support/stores.js';
import { useWorld } from '../support/world.js';
import { confirm, DESK, staffMember, usersApi } from './desk.js';

eachStore('Linked boxes in the back office', (kind) => {
  const world = useWorld(kind, { ...DESK, clients: [...DESK.clients, BILLING, stb('stb')] });

  it('finds a box that has never been switched on, ahead of one that claims its serial number', async () => {
    const [claimer, { user, box }] = [await world.home(), await homeWithBox(world, { serial: 'Stb-1' })];
    await claimer.api.signIn(claimer.phone, { serial_number: 'Stb-1' });
    const crm = usersApi(world);
    const found = async () =>
      (await ok(crm.search('sTB-1'))).data.map(({ id, meta }) => [id, meta.serial_number_verified, meta.signed_in]);
    const claimed = [claimer.user.id, false, true];
    expect(await found()).to.deep.equal([[user.id, true, false], claimed]);
    await ok(box.signIn());
    expect(await found()).to.deep.equal([[user.id, true, true], claimed]);
    expect((await ok(crm.get(user, '/export'))).linked_boxes).to.deep.equal([await ok(box.read())]);
    await ok(crm.delete(user));
    expect(await found()).to.deep.equal([claimed]);
  });

  it('shows no reboot as a sign-out, and warns that a sign-out by staff sticks', async () => {
    const [lead, { user, box }] = [await staffMember(world), await homeWithBox(world)];
    await ok(box.signIn());
    const tv = await ok(box.signIn());
    const page = await lead.open(user);
    expect(page.text).to.include(`Serial ${box.serial} proven`).and.include(`Serial ${box.serial} linked`);
    expect(page.find('#departures')).to.equal(null);

    const asking = await lead.open(user, '/sign-out', { session: sid(tv) });
    expect(asking.text).to.include('stops doing so');
    const done = await confirm(lead.visitor, asking);
    expect(done.text).to.include(`Serial ${box.serial} stopped`);
    expect(done.find('#departures').querySelectorAll('li')).to.have.length(1);
    expect(await outcome(box.signIn())).to.equal('400 invalid_grant');
    await ok(box.unlink());
    expect((await lead.open(user)).text).to.include('unlinked by billing');
  });
});
