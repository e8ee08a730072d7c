import { expect } from 'chai';
import { changeAccount } from '../../dist/auth/desk/changes.js';
import { DESK, usersApi } from '../desk/desk.js';
import { ok } from '../support/api.js';
import { useWorld } from '../support/world.js';

const provider = (id, extra) => ({
  ...{ id, issuer: `http://127.0.0.1:1/${id}`, client_id: 'sofakey', flags_claim: 'roles' },
  ...extra,
});

describe('The back office, beside the flags that open the console', () => {
  const world = useWorld('sqlite', {
    ...DESK,
    providers: [provider('staff', { staff: true }), provider('main')],
    console: { ...DESK.console, url: 'http://127.0.0.1:1', logins: ['password', 'staff', 'main'] },
  });
  const stored = ({ id }) => world.main.context.store.accounts.find(id);

  it('does not write back a flag that was taken away during the change', async () => {
    const user = await world.addUser({ flags: ['support-lead'] });
    const core = world.main.context;
    const accounts = {
      ...core.accounts,
      async get(id) {
        const account = await core.accounts.get(id);
        await world.changeUser(user, { flags: [] });
        return account;
      },
    };
    const agent = { actor: 'client:crm', mayChange: true };
    await changeAccount({ ...core, accounts }, agent, user.id, { flags: ['support-lead', 'HD'] });
    expect((await stored(user)).flags).to.deep.equal(['HD']);
  });

  for (const id of ['staff:dismissed', 'main:dismissed']) {
    it(`cannot enable ${id} by first taking away the flags that its provider would give back`, async () => {
      const user = await world.addUser({ id, flags: ['support-lead'], disabled: true });
      for (const change of [{ flags: [], disabled: false }, { flags: [] }, { disabled: false }])
        expect((await usersApi(world).patch(user, change)).status).to.equal(403);
      expect((await usersApi(world).delete(user)).status, 'nor by erasing it').to.equal(403);
      expect(await stored(user)).to.deep.include({ disabled: true, flags: ['support-lead'] });
    });
  }

  it('cannot enable an account of a provider for staff, whatever flags it has here', async () => {
    const user = await world.addUser({ id: 'staff:stripped', flags: [], disabled: true });
    expect((await usersApi(world).patch(user, { disabled: false })).status).to.equal(403);
  });

  it('still enables a viewer, and a former member of staff whose flags are kept here', async () => {
    const viewer = await world.addUser({ id: 'main:viewer', flags: ['HD'], disabled: true });
    const former = await world.addUser({ flags: ['support'], disabled: true });
    for (const user of [viewer, former])
      expect(await ok(usersApi(world).patch(user, { flags: [], disabled: false }))).to.include({ disabled: false });
  });
});
