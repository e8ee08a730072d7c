import { expect } from 'chai';
import { ok, outcome, V1 } from '../support/api.js';
import { importUsers, scratchFile } from '../support/processes.js';
import { settings } from '../support/settings.js';
import { eachStore } from '../support/stores.js';
import { times } from '../support/system.js';
import { Visitor } from '../support/visitor.js';
import { DEAD, GOOD, Tv, useRigs } from './rig.js';

eachStore('A change at a provider that is followed', (kind) => {
  const newRig = useRigs(kind);
  const causes = async (rig, { id }) => {
    const events = await rig.main.context.store.audit.list({ userId: `main:${id}`, now: rig.time, limit: 20 });
    return events.filter(({ type }) => type === 'signed_out').map(({ cause, actor }) => `${cause} by ${actor}`);
  };

  const ENDINGS = {
    'a disabling': [(keycloak, user) => keycloak.update(user, { enabled: false }), 'disabled'],
    'a deletion': [(keycloak, user) => keycloak.remove(user), 'disabled'],
    'a new password': [(keycloak, user) => keycloak.changePassword(user), 'new_password'],
    'the end of all sessions': [(keycloak, user) => keycloak.signOutEverywhere(user), 'provider_logout'],
  };
  for (const [name, [change, cause]] of Object.entries(ENDINGS)) {
    it(`ends all that came before ${name}, with no use of the account`, async () => {
      const rig = await newRig();
      const { keycloak, api } = rig;
      const [{ user, tv }, neighbour] = [await rig.household(), await rig.household()];
      const [phone, old] = [api.as(await keycloak.tokens(user)), await keycloak.tokens(user, 'old-tv')];
      const approved = await api.approved(phone);
      const browser = new Visitor(api);
      keycloak.next = user;
      const atProvider = await browser.visit(
        (await (await browser.visit('/account')).submit({ provider: 'main' })).location,
      );
      await browser.visit(atProvider.location);
      expect(await rig.main.context.store.logins.listOf(`main:${user.id}`)).to.have.length(1);
      rig.advance(2);

      change(keycloak, user);
      await rig.catchUp();
      expect(await causes(rig, user)).to.deep.equal([`${cause} by provider:main`]);
      expect(await rig.main.context.store.logins.listOf(`main:${user.id}`)).to.deep.equal([]);
      expect([await tv.refresh(), await neighbour.tv.refresh()]).to.deep.equal([DEAD, GOOD]);
      expect((await api.poll(approved)).status).to.be.within(400, 403);
      expect((await phone.get(`${V1}/sessions`)).status).to.be.oneOf([401, 403]);
      expect(await outcome(api.oauthRefresh(old, { client_id: 'old-tv' }))).to.equal(DEAD);
    });

    it(`notices ${name} at the first use after \`every\`, with no event logs`, async () => {
      const rig = await newRig({ follow: { events: false, every: 600 } });
      const { user, tv } = await rig.household();
      change(rig.keycloak, user);
      await rig.catchUp();
      expect(await tv.refresh()).to.equal(GOOD);
      rig.advance(600);
      expect(await tv.refresh()).to.equal(DEAD);
      expect(rig.keycloak.requests.filter((path) => path.includes('events'))).to.deep.equal([]);
    });

    it(`counts ${name} from before following was switched on`, async () => {
      const rig = await newRig({ follow: false });
      const { user, tv } = await rig.household();
      change(rig.keycloak, user);
      rig.advance(86_400);
      await rig.restart(rig.configWith());
      expect(await tv.refresh()).to.equal(DEAD);
    });
  }

  for (const name of ['a new password', 'the end of all sessions']) {
    it(`keeps a TV that signed in since ${name}, also when the news comes again`, async () => {
      const rig = await newRig({ follow: { events: false } });
      const user = rig.keycloak.person();
      const before = await rig.tvOf(user);
      rig.advance(2);
      ENDINGS[name][0](rig.keycloak, user);
      rig.advance(2);
      const since = await rig.tvOf(user);
      for (let round = 0; round < 2; round++) {
        rig.advance(3601);
        expect([await before.refresh(), await since.refresh()]).to.deep.equal([DEAD, GOOD]);
      }
    });
  }

  it('ends a TV that an older app token approved after the new password, before the news came', async () => {
    const rig = await newRig();
    const user = rig.keycloak.person();
    const thief = rig.api.as(await rig.keycloak.tokens(user));
    rig.advance(2);
    await thief.sessions();
    rig.advance(2);
    rig.keycloak.changePassword(user);
    const tv = new Tv(rig, await rig.api.signIn(thief));
    await rig.catchUp();
    expect(await tv.refresh()).to.equal(DEAD);
  });

  it('asks before it lets a device in, if the last check is over 10 s old', async () => {
    const rig = await newRig({ follow: { events: false } });
    const { user } = await rig.household();
    const thief = rig.api.as(await rig.keycloak.tokens(user));
    rig.advance(2);
    rig.keycloak.changePassword(user);
    expect(await outcome(thief.verify(await rig.api.start()))).to.equal('401 invalid_token');
  });

  it('takes a first password for no new one', async () => {
    const rig = await newRig({ follow: false });
    const movedThere = await rig.household();
    const social = await rig.household({ password: undefined });
    Object.assign(movedThere.user, { createdTimestamp: rig.time, passwordAt: rig.time + 3000 });
    rig.advance(10);
    await rig.restart(rig.configWith());
    expect([await movedThere.tv.refresh(), await social.tv.refresh()]).to.deep.equal([GOOD, GOOD]);
    for (const wanted of [GOOD, DEAD]) {
      rig.advance(10);
      rig.keycloak.changePassword(social.user);
      await rig.catchUp();
      expect(await social.tv.refresh()).to.equal(wanted);
    }
  });

  it('takes a password for new if someone logged in before it, however young the account', async () => {
    const rig = await newRig({ follow: false });
    const { user, tv } = await rig.household({ createdTimestamp: rig.time - 1000 });
    rig.keycloak.changePassword(user);
    await rig.restart(rig.configWith());
    expect(await tv.refresh()).to.equal(DEAD);
  });

  it('lifts its own disabling, and never one that was made here, before or after', async () => {
    const rig = await newRig();
    const [theirs, oursFirst, oursLater] = (await times(3, () => rig.household())).map(({ user }) => user);
    const setAll = async (enabled) => {
      for (const user of [theirs, oursFirst, oursLater]) rig.keycloak.update(user, { enabled });
      await rig.catchUp();
      rig.advance(2);
    };
    await rig.changeUser({ id: `main:${oursFirst.id}` }, { disabled: true });
    await setAll(false);
    await rig.changeUser({ id: `main:${oursLater.id}` }, { disabled: true });
    await setAll(true);
    const accounts = await Promise.all([theirs, oursFirst, oursLater].map((user) => rig.account(user)));
    expect(accounts.map(({ disabled }) => disabled)).to.deep.equal([false, true, true]);
    expect(await (await rig.tvOf(theirs)).refresh()).to.equal(GOOD);
  });

  it('changes flags and claims, signs nobody out, and lets no older token undo that', async () => {
    const rig = await newRig();
    const { user, tv } = await rig.household();
    const phone = rig.api.as(await rig.keycloak.tokens(user));
    rig.keycloak.update(user, { roles: ['SPORT'], firstName: 'Pilar', email: undefined, emailVerified: false });
    await rig.catchUp();
    await phone.sessions();
    expect(await tv.refresh()).to.equal(GOOD);
    expect(tv.tokens.user_flags).to.deep.equal(['SPORT']);
    const claims = await ok(rig.api.as(tv.tokens).get('/oauth/userinfo'));
    expect(claims).to.include({ name: 'Pilar' }).and.not.have.property('email');
  });

  it('checks everyone at their next use once a group has gained a role', async () => {
    const rig = await newRig();
    const { user, tv } = await rig.household();
    user.roles = ['HD', 'SPORT'];
    rig.keycloak.logAdminEvent('CREATE', 'groups/fans/role-mappings/realm');
    await rig.catchUp();
    await tv.refresh();
    expect(tv.tokens.user_flags).to.have.members(['HD', 'SPORT']);
  });

  it('reads any other flags_claim from an example token, and signs out even if it may not', async () => {
    const rig = await newRig({ flags_claim: 'groups' });
    const { user, tv } = await rig.household({ groups: ['/fans'] });
    rig.keycloak.roles.push('view-clients');
    await tv.refresh();
    expect(tv.tokens.user_flags).to.deep.equal(['/fans']);
    rig.keycloak.roles.pop();
    rig.keycloak.changePassword(user);
    await rig.catchUp();
    expect(await tv.refresh()).to.equal(DEAD);
    expect((await rig.account(user)).flags).to.deep.equal(['/fans']);
  });

  it('leaves alone an account that the provider never knew, but not one whose deletion it logs', async () => {
    const rig = await newRig({ follow: false, account_prefix: '' });
    const [local, imported] = [await rig.home(), await rig.home()];
    await rig.restart(rig.configWith({ account_prefix: '' }));
    rig.keycloak.remove(rig.keycloak.person({ id: imported.user.id }));
    await rig.catchUp();
    const tvs = [local, imported].map(({ phone }) => new Tv(rig, phone.tokens));
    expect([await tvs[0].refresh(), await tvs[1].refresh()]).to.deep.equal([GOOD, DEAD]);
    expect(rig.keycloak.checks(local.user)).to.equal(1);
  });

  it('asks nothing about an account under another prefix', async () => {
    const rig = await newRig();
    const { phone } = await rig.home();
    await ok(rig.api.refresh(await rig.api.signIn(phone)));
    expect(rig.keycloak.checks()).to.equal(0);
  });

  it('drops an imported password that the provider has replaced, and what it let in meanwhile', async () => {
    const rig = await newRig({ account_prefix: '', follow: { events: false } });
    const [early, late] = [await rig.addUser(), await rig.addUser()];
    for (const imported of [early, late]) {
      const user = rig.keycloak.person({ id: imported.id });
      await ok(rig.api.login(imported));
      rig.advance(2);
      rig.keycloak.changePassword(user);
      rig.advance(2);
      const meanwhile = imported === early && new Tv(rig, await ok(rig.api.login(imported)));
      rig.advance(20);
      expect(await outcome(rig.api.login(imported))).to.equal(DEAD);
      if (meanwhile) expect(await meanwhile.refresh()).to.equal(DEAD);
      expect(await (await rig.tvOf(user)).refresh()).to.equal(GOOD);
    }
  });

  it('drops an imported password that was replaced before following began, and keeps TVs that owe it nothing', async () => {
    const rig = await newRig({ account_prefix: '', follow: false });
    const [stale, current] = [await rig.addUser(), await rig.addUser()];
    rig.keycloak.person({ id: current.id, passwordAt: rig.time - 60_000 });
    const user = rig.keycloak.person({ id: stale.id });
    rig.advance(2);
    rig.keycloak.changePassword(user);
    rig.advance(2);
    const byProvider = await rig.tvOf(user);
    const byBackend = new Tv(rig, await rig.api.signIn(rig.backend, {}, { user_id: user.id }));
    rig.advance(2);
    const byOldPassword = new Tv(rig, await rig.api.signIn(await rig.api.phone(stale)));
    await rig.restart(rig.configWith({ account_prefix: '' }));
    expect([await byOldPassword.refresh(), await byProvider.refresh(), await byBackend.refresh()]).to.deep.equal([
      DEAD,
      GOOD,
      GOOD,
    ]);
    expect(await outcome(rig.api.login(stale))).to.equal(DEAD);
    await ok(rig.api.login(current));
  });

  it('lifts a disabling that came in Keycloak’s export, and not one from the operator’s own file', async () => {
    const rig = await newRig({ account_prefix: '' });
    const people = [rig.keycloak.person(), rig.keycloak.person()];
    const [theirs, ours] = people.map(({ id, username }) => ({ id, username }));
    const config = scratchFile('sofakey.json', settings(rig.storeUrl, rig.port));
    await importUsers(config, { realm: 'tv', users: [{ ...theirs, enabled: false }] });
    await importUsers(config, [{ ...ours, password_login: false, disabled: true }]);
    for (const user of people) rig.keycloak.update(user, { enabled: true });
    await rig.catchUp();
    expect([(await rig.account(theirs, '')).disabled, (await rig.account(ours, '')).disabled]).to.deep.equal([
      false,
      true,
    ]);
  });

  it('knows a deleted person for the provider’s by the old token that their box moved in with', async () => {
    const rig = await newRig({ account_prefix: '', follow: false });
    const user = rig.keycloak.person();
    const tv = new Tv(
      rig,
      await ok(rig.api.oauthRefresh(await rig.keycloak.tokens(user, 'old-tv'), { client_id: 'old-tv' })),
    );
    rig.keycloak.users.clear();
    await rig.restart(rig.configWith({ account_prefix: '' }));
    expect(await tv.refresh()).to.equal(DEAD);
  });

  it('takes the time of a new password in LDAP from the event log', async () => {
    const rig = await newRig();
    const { user, tv } = await rig.household({ federationLink: 'ldap' });
    rig.keycloak.changePassword(user);
    await rig.catchUp();
    expect(await tv.refresh()).to.equal(DEAD);
  });

  it('reads a backlog of several pages, also from a version that takes only days', async () => {
    const rig = await newRig();
    const { user, tv } = await rig.household();
    await rig.close();
    rig.keycloak.isOld = true;
    rig.keycloak.changePassword(user);
    for (let count = 0; count < 250; count++) rig.keycloak.changePassword(rig.keycloak.person());
    rig.advance(600);
    await rig.restart();
    await rig.catchUp();
    expect(await rig.isActive(tv.tokens)).to.equal(false);
    expect(rig.keycloak.checks()).to.equal(2);
  });

  it('is taken up and given up by a reload', async () => {
    const rig = await newRig({ follow: false });
    const [first, second] = [await rig.household(), await rig.household()];
    const { config } = rig.main.context;
    const follow = { api: 'keycloak', every: 3600, events: true, max_rate: 20, max_sign_outs: 1000 };
    for (const { user } of [first, second]) rig.keycloak.update(user, { enabled: false });
    rig.main.reload({ ...config, providers: [{ ...config.providers[0], follow: { ...follow, events: false } }] });
    expect(await first.tv.refresh()).to.equal(DEAD);
    rig.main.reload(config);
    expect(await second.tv.refresh()).to.equal(GOOD);
  });
});
