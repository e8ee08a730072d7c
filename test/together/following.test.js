import { expect } from 'chai';
import { resumeFollowing } from '../../dist/auth/follow/brake.js';
import { CheckQueue } from '../../dist/auth/follow/queue.js';
import { RISC } from '../follow/fake-keycloak.js';
import { DEAD, GOOD, Tv, useRigs } from '../follow/rig.js';
import { ok, outcome } from '../support/api.js';

describe('Following, beside boxes that have not moved in', () => {
  const newRig = useRigs('sqlite');
  const moveIn = (rig, old) => outcome(rig.api.oauthRefresh(old, { client_id: 'old-tv' }));

  /** Three people who each have a box with an old token, and no session here. */
  async function fleet(rig) {
    const users = [1, 2, 3].map(() => rig.keycloak.person());
    const tokens = await Promise.all(users.map((user) => rig.keycloak.tokens(user, 'old-tv')));
    rig.advance(20);
    return { users, tokens };
  }

  async function moveAll(rig, tokens) {
    const outcomes = [];
    for (const old of tokens) outcomes.push(await moveIn(rig, old));
    return outcomes;
  }

  it('brakes a wave of old tokens that a first check would end', async () => {
    const rig = await newRig({ follow: { max_sign_outs: 1, events: false } });
    const { users, tokens } = await fleet(rig);
    const restore = rig.keycloak.backUp();
    for (const user of users) rig.keycloak.changePassword(user);
    rig.advance(20);
    expect(await moveAll(rig, tokens)).to.deep.equal([DEAD, GOOD, GOOD]);
    restore();
    await resumeFollowing(rig.main.context, 'main');
    await rig.catchUp();
    expect(await moveAll(rig, tokens)).to.deep.equal([DEAD, GOOD, GOOD]);
  });

  it('brakes a wave of signals about accounts whose boxes have yet to move in', async () => {
    const rig = await newRig({ follow: false, signals: { audience: 'sofakey', max_sign_outs: 1 } });
    const { users, tokens } = await fleet(rig);
    const answers = [];
    for (const user of users) {
      await rig.addUser({ id: `main:${user.id}` });
      answers.push((await rig.signal(user, `${RISC}sessions-revoked`)).slice(0, 3));
    }
    expect(answers).to.deep.equal(['202', '503', '503']);
    expect(await moveAll(rig, tokens)).to.deep.equal([DEAD, GOOD, GOOD]);
  });

  it('does not count a password that was changed before the box or the app signed in', async () => {
    const rig = await newRig({ follow: { max_sign_outs: 1 } });
    for (let count = 0; count < 2; count++) {
      const [byBox, byApp] = [1, 2].map(() => rig.keycloak.person({ passwordAt: rig.time - 60_000 }));
      expect(await moveIn(rig, await rig.keycloak.tokens(byBox, 'old-tv'))).to.equal(GOOD);
      await rig.tvOf(byApp);
    }
    await rig.catchUp();
    expect((await rig.main.context.store.following.find('main')).brakedAt).to.equal(undefined);
  });
});

describe('Following, after a change of account_prefix', () => {
  const newRig = useRigs('sqlite');
  const changes = {
    'that it had checked': [{ account_prefix: 'kc-' }, { account_prefix: '' }],
    'from before it was switched on': [{ follow: false }, { account_prefix: '' }],
    'under a prefix that begins with the new one': [{ account_prefix: 'kc-tv-' }, { account_prefix: 'kc-' }],
  };
  for (const [name, [before, after]] of Object.entries(changes)) {
    it(`leaves alone the accounts ${name}`, async () => {
      const rig = await newRig(before);
      const { tv } = await rig.household();
      await rig.restart(rig.configWith(after));
      rig.advance(3601);
      expect(await tv.refresh()).to.equal(GOOD);
    });
  }
});

describe('Following, beside a fleet that signs in at once', () => {
  it('does not put off the checks that the event logs call for', async () => {
    const started = [];
    const queue = new CheckQueue(1000, async (id) => started.push(id) < 0);
    for (let box = 0; box < 50; box++) queue.add(`box ${box}`, 'granting');
    queue.add('disabled', 'owed');
    queue.add('box 49', 'owed');
    await queue.drained();
    expect(started).to.have.length(51);
    expect(started.slice(0, 5)).to.include.members(['disabled', 'box 49']);
  });
});

describe('Following, beside signals and passwords', () => {
  const newRig = useRigs('sqlite');

  it('takes a password at a provider whose clock is behind, just after a sign-out of all devices', async () => {
    const rig = await newRig({ password_grant: true });
    rig.keycloak.now = () => rig.time - 30_000;
    const { user } = await rig.household();
    await ok(rig.api.as(await rig.keycloak.tokens(user)).send('DELETE', '/api/auth/v1/sessions'));
    rig.advance(2);
    await ok(rig.api.login(user, { client_id: 'roku' }));
  });

  it('keeps a code that was approved by the new password, when it drops the imported one', async () => {
    const rig = await newRig({ account_prefix: '', follow: false });
    const imported = await rig.addUser();
    const user = rig.keycloak.person({ id: imported.id });
    rig.advance(2);
    rig.keycloak.changePassword(user);
    rig.advance(2);
    const byProvider = await rig.api.approved(rig.api.as(await rig.keycloak.tokens(user)));
    const oldPhone = await rig.api.phone(imported);
    const byOldPassword = await rig.api.approved(oldPhone);
    await rig.restart(rig.configWith({ account_prefix: '' }));
    expect(await new Tv(rig, oldPhone.tokens).refresh()).to.equal(DEAD);
    expect((await rig.api.poll(byProvider)).status).to.equal(201);
    expect((await rig.api.poll(byOldPassword)).status).to.be.within(400, 403);
  });

  it('lets no late signal disable someone whom a check has since found enabled', async () => {
    const rig = await newRig({ signals: { audience: 'sofakey' } });
    const { user } = await rig.household();
    const late = await rig.keycloak.signal(user, `${RISC}account-disabled`);
    rig.advance(600);
    const since = new Tv(rig, await rig.api.signIn(rig.backend, {}, { user_id: `main:${user.id}` }));
    await rig.catchUp();
    expect(await outcome(rig.push(late))).to.equal('202');
    expect(await since.refresh()).to.equal(GOOD);
  });
});
