import { expect } from 'chai';
import { consoleVisitor, DESK } from '../desk/desk.js';
import { DEAD, useRigs } from '../follow/rig.js';
import { ok, outcome } from '../support/api.js';
import { eachStore } from '../support/stores.js';
import { Visitor } from '../support/visitor.js';

eachStore('A login that is under way when its imported password is dropped', (kind) => {
  const newRig = useRigs(kind);

  /** The provider's new password is noticed just before the next record goes into this table. */
  async function overtaken(table) {
    const rig = await newRig({ account_prefix: '' }, { console: DESK.console });
    const imported = await rig.addUser({ flags: ['support'] });
    const user = rig.keycloak.person({ id: imported.id, roles: ['support'] });
    const records = rig.main.context.store[table];
    const { create } = records;
    let wasReached = false;
    records.create = async (record) => {
      [records.create, wasReached] = [create, true];
      rig.advance(2);
      rig.keycloak.changePassword(user);
      await rig.catchUp();
      return create(record);
    };
    const logins = () => rig.main.context.store.logins.listOf(imported.id);
    return { rig, imported, logins, wasReached: () => wasReached };
  }

  it('gets no tokens, while a password that is set here afterwards does', async () => {
    const { rig, imported, wasReached } = await overtaken('sessions');
    expect([await outcome(rig.api.login(imported)), wasReached()]).to.deep.equal([DEAD, true]);
    const password = 'a password that was set afterwards';
    await rig.changeUser(imported, { password });
    await ok(rig.api.login({ ...imported, password }));
  });

  it('logs no browser in', async () => {
    const { rig, imported, logins, wasReached } = await overtaken('logins');
    const { username, password } = imported;
    await (await new Visitor(rig.api).visit('/account')).submit({ username, password });
    expect([await logins(), wasReached()]).to.deep.equal([[], true]);
  });

  it('does not open the console', async () => {
    const { rig, imported, logins, wasReached } = await overtaken('logins');
    const { username, password } = imported;
    await (await consoleVisitor(rig).visit('/')).submit({ username, password });
    expect([await logins(), wasReached()]).to.deep.equal([[], true]);
  });
});
