import { randomUUID } from 'node:crypto';
import { expect } from 'chai';
import { metric } from '../support/metrics.js';
import { FAULTS } from '../support/provider.js';
import { eachStore } from '../support/stores.js';
import { eventually, tally, times } from '../support/system.js';
import { DEAD, GOOD, useRigs } from './rig.js';

const answering = (status, body) => (_request, response) => response.writeHead(status).end(JSON.stringify(body));
const FAILED = 'sofakey_follow_checks_total{provider="main",outcome="failed"}';
const LAG = 'sofakey_follow_lag_seconds{provider="main"}';

eachStore('Following a provider that is in trouble', (kind) => {
  const newRig = useRigs(kind);

  const TROUBLES = {
    'is down': FAULTS.down,
    'answers nonsense': FAULTS['answering nonsense'],
    'has lost the realm': answering(404, { error: 'Realm not found.' }),
    'is behind a proxy that has no such page': answering(404, '<h1>Not Found</h1>'),
    'refuses the service account': answering(403, { error: 'HTTP 403 Forbidden' }),
    'refuses every token': answering(401, { error: 'HTTP 401 Unauthorized' }),
    'answers with an empty user': answering(200, {}),
  };
  for (const [name, fault] of Object.entries(TROUBLES)) {
    it(`signs nobody out while it ${name}, and says so`, async () => {
      const rig = await newRig();
      const { tv } = await rig.household();
      rig.keycloak.fault = fault;
      rig.advance(3601);
      expect([await tv.refresh(), await tv.refresh()]).to.deep.equal([GOOD, GOOD]);
      await eventually('the failure', async () => (await metric(rig.main, FAILED)) === 1);
      expect(rig.logs.find(({ msg }) => msg === 'following could not check an account').cause).to.include('127.0.0.1');
      await rig.catchUp();
      expect(await metric(rig.main, LAG)).to.be.at.least(3601);
    });
  }

  it('answers a refresh while its check is still open, shares that check, and acts on it later', async () => {
    const rig = await newRig({ follow: { events: false } });
    const { user, tv } = await rig.household();
    const others = await times(3, () => rig.tvOf(user));
    const waiting = [];
    rig.keycloak.fault = (_request, _response, answer) => waiting.push(answer);
    user.enabled = false;
    rig.advance(3601);
    expect(tally(await Promise.all([tv, ...others].map((one) => one.refreshOnce())))).to.deep.equal({ [GOOD]: 4 });
    expect(waiting).to.have.length(1);
    rig.keycloak.fault = undefined;
    waiting[0]();
    await eventually('the disabling', async () => (await rig.account(user)).disabled);
  });

  it('keeps a check that an event called for through an outage and a restart', async () => {
    const rig = await newRig();
    const { user } = await rig.household();
    rig.keycloak.fault = (request, response, answer) =>
      request.url.includes('/users/') ? FAULTS.down(request, response) : answer();
    rig.keycloak.update(user, { enabled: false });
    await rig.catchUp();
    rig.advance(300);
    await rig.catchUp();
    expect(await metric(rig.main, LAG)).to.equal(300);
    await rig.close();
    Object.assign(rig.keycloak, { fault: undefined, adminEvents: [] });
    rig.advance(60);
    await rig.restart();
    await rig.catchUp();
    expect((await rig.account(user)).disabled).to.equal(true);
    expect(await metric(rig.main, LAG)).to.equal(0);
  });

  it('gets a new token when its own is revoked', async () => {
    const rig = await newRig();
    const { user, tv } = await rig.household();
    rig.keycloak.serviceToken = undefined;
    rig.keycloak.changePassword(user);
    await rig.catchUp();
    expect(await tv.refresh()).to.equal(DEAD);
  });

  it('changes nothing when a backup brings back an older password, nor when the newer one returns', async () => {
    const rig = await newRig();
    const { user } = await rig.household();
    const restoreOlder = rig.keycloak.backUp();
    rig.keycloak.changePassword(user);
    rig.keycloak.signOutEverywhere(user);
    await rig.catchUp();
    const restoreNewer = rig.keycloak.backUp();
    rig.advance(2);
    const tv = await rig.tvOf(user);
    for (const restore of [restoreOlder, restoreNewer]) {
      restore();
      rig.advance(3601);
      expect(await tv.refresh()).to.equal(GOOD);
    }
  });

  it('takes nobody for deleted in a realm that was made anew, until it finds someone whom it knew', async () => {
    const rig = await newRig();
    const [missing, found] = [await rig.household(), await rig.household()];
    Object.assign(rig.keycloak, { serviceAccountId: randomUUID(), serviceToken: undefined, users: new Map() });
    await rig.household();
    rig.advance(3601);
    expect(await missing.tv.refresh()).to.equal(GOOD);
    // So it was only the client that was made anew.
    rig.keycloak.users.set(found.user.id, found.user);
    rig.advance(10);
    expect([await found.tv.refresh(), await missing.tv.refresh()]).to.deep.equal([GOOD, DEAD]);
  });

  for (const isOld of [false, true]) {
    it(`signs nobody out for a lock-out${isOld ? ', as older versions show it' : ''}, but does for a disabling in one`, async () => {
      const rig = await newRig();
      const homes = await times(3, () => rig.household());
      rig.keycloak.isOld = isOld;
      rig.keycloak.update(homes[0].user, { lockedOut: 'for now' });
      rig.keycloak.update(homes[1].user, { lockedOut: 'for good' });
      rig.keycloak.update(homes[2].user, { lockedOut: 'for now', enabled: false });
      await rig.catchUp();
      expect(await Promise.all(homes.map(({ tv }) => tv.refresh()))).to.deep.equal([GOOD, GOOD, DEAD]);
      // Nor can a guesser lift a disabling.
      rig.keycloak.update(homes[2].user, { lockedOut: 'for good' });
      await rig.catchUp();
      expect((await rig.account(homes[2].user)).disabled).to.equal(true);
      expect(await metric(rig.main, FAILED)).to.equal(0);
    });
  }

  it('signs nobody out while LDAP is down or switched off, and follows its people when it is up', async () => {
    const rig = await newRig({ follow: { events: false } });
    const homes = [];
    for (const id of [undefined, 'f:ldap:lea', 'f:ldap:leo'])
      homes.push(await rig.household({ ...(id && { id }), federationLink: 'ldap' }));
    async function refreshes(directory) {
      rig.keycloak.directory = directory;
      rig.advance(3601);
      return Promise.all(homes.map(({ tv }) => tv.refresh()));
    }
    for (const state of ['down', 'off', 'up']) expect(await refreshes(state), state).to.deep.equal([GOOD, GOOD, GOOD]);
    homes[0].user.enabled = false;
    rig.keycloak.remove(homes[1].user);
    expect(await refreshes('up')).to.deep.equal([DEAD, DEAD, GOOD]);
  });

  it('shares checks between replicas, and has one of them read the logs until it falls silent', async () => {
    const rig = await newRig();
    await rig.catchUp();
    const second = await rig.addServer();
    const { user, tv } = await rig.household();
    await tv.refresh(second.api);
    rig.keycloak.update(user, { roles: [] });
    await rig.catchUp();
    expect(rig.keycloak.checks(user)).to.equal(2);
    rig.keycloak.update(user, { enabled: false });
    rig.advance(7);
    await second.context.follower.catchUp();
    await eventually('the disabling', async () => (await rig.account(user)).disabled);
  });
});

describe('A reboot of every box at once', () => {
  const newRig = useRigs('sqlite');

  it('is answered without the provider, which is asked no faster than max_rate', async () => {
    const rig = await newRig({ follow: false });
    const homes = await times(30, () => rig.household());
    await rig.restart(rig.configWith({ follow: { max_rate: 10, events: false } }));
    const startedAt = performance.now();
    // The second half finds the queue already long.
    const first = homes.slice(0, 15).map(({ tv }) => tv.refreshOnce());
    await Promise.race(first);
    const second = homes.slice(15).map(({ tv }) => tv.refreshOnce());
    expect(tally(await Promise.all([...first, ...second]))).to.deep.equal({ [GOOD]: 30 });
    await eventually('every check', () => {
      const checks = rig.keycloak.checks();
      // However slow this machine is, the count can only be lower.
      expect(checks).to.be.at.most(1 + (performance.now() - startedAt) / 100);
      return checks === 30;
    });
  });
});
