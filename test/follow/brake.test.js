import { expect } from 'chai';
import { metric } from '../support/metrics.js';
import { scratchFile, sofakey } from '../support/processes.js';
import { settings } from '../support/settings.js';
import { eachStore } from '../support/stores.js';
import { eventually, tally, times } from '../support/system.js';
import { RISC } from './fake-keycloak.js';
import { DEAD, GOOD, useRigs } from './rig.js';

const BRAKED = 'sofakey_follow_braked{provider="main"}';

eachStore('The brake on a provider’s sign-outs', (kind) => {
  const newRig = useRigs(kind);
  const follow = (rig, ...args) =>
    sofakey([
      'follow',
      ...args,
      '--config',
      scratchFile('sofakey.json', settings(rig.storeUrl, rig.port, rig.overrides)),
    ]);
  const refreshes = async (homes, api) => tally(await Promise.all(homes.map(({ tv }) => tv.refresh(api))));

  /** Eight homes, all of which the provider has disabled, where three may be. */
  async function wave() {
    const rig = await newRig({ follow: { max_sign_outs: 3 }, signals: { audience: 'sofakey' } });
    const homes = await times(8, () => rig.household());
    for (const { user } of homes) rig.keycloak.update(user, { enabled: false });
    await rig.catchUp();
    return { rig, homes };
  }

  it('stops at max_sign_outs, on every replica, through restarts and for as long as it takes', async () => {
    const { rig, homes } = await wave();
    expect(rig.logs.some(({ level, msg }) => level === 50 && msg.includes('following has stopped'))).to.equal(true);
    rig.advance(86_400);
    await rig.restart();
    const second = await rig.addServer();
    await rig.catchUp();
    const asked = rig.keycloak.checks();
    expect(await refreshes(homes, second.api)).to.deep.equal({ [DEAD]: 3, [GOOD]: 5 });
    expect(rig.keycloak.checks()).to.equal(asked);
    expect([await metric(rig.main, BRAKED), await metric(second, BRAKED)]).to.deep.equal([1, 1]);
  });

  it('holds when replicas sign out at once', async () => {
    const rig = await newRig({ follow: { max_sign_outs: 3, events: false } });
    const second = await rig.addServer();
    const homes = await times(10, () => rig.household());
    for (const { user } of homes) rig.keycloak.changePassword(user);
    rig.advance(3601);
    await Promise.all([refreshes(homes.slice(0, 5)), refreshes(homes.slice(5), second.api)]);
    await eventually('the brake', () => metric(second, BRAKED));
    expect(await refreshes(homes)).to.deep.equal({ [DEAD]: 3, [GOOD]: 7 });
  });

  it('is shown and lifted by a command, after which a mended provider signs out no more', async () => {
    const { rig, homes } = await wave();
    expect((await follow(rig, 'status')).out).to.match(/main +stopped by the brake at \S+ +3 of 3 /);
    for (const { user } of homes) rig.keycloak.update(user, { enabled: true });
    expect((await follow(rig, 'resume')).out).to.equal('Following main has resumed.\n');
    await rig.catchUp();
    expect(await refreshes(homes)).to.deep.equal({ [DEAD]: 3, [GOOD]: 5 });
    for (const { user } of homes) expect((await rig.account(user)).disabled).to.equal(false);
    const [status] = JSON.parse((await follow(rig, 'status', 'main', '--json')).out);
    expect(status).to.include({ provider: 'main', braked: false, sign_outs: 0, max_sign_outs: 3 });
  });

  it('lets a wave that was meant through with --allow, and holds signals until then', async () => {
    const { rig, homes } = await wave();
    const other = await rig.household();
    expect(await rig.signal(other.user, `${RISC}sessions-revoked`)).to.equal('503');
    expect(await other.tv.refresh()).to.equal(GOOD);
    await follow(rig, 'resume', '--allow', '6');
    await rig.catchUp();
    expect(await rig.signal(other.user, `${RISC}sessions-revoked`)).to.equal('202');
    expect(await refreshes([...homes, other])).to.deep.equal({ [DEAD]: 9 });
    expect(await metric(rig.main, BRAKED)).to.equal(0);
  });

  it('counts only accounts that lose something, and starts again in each window', async () => {
    const rig = await newRig({ follow: { max_sign_outs: 1 } });
    const homes = await times(3, () => rig.household({ passwordAt: rig.time - 3_600_000 }));
    for (const { user, tv } of homes) {
      rig.keycloak.changePassword(user);
      await rig.catchUp();
      expect(await tv.refresh()).to.equal(DEAD);
      rig.advance(rig.main.context.config.limits.window + 1);
    }
  });

  it('names the providers that are followed, when given another', async () => {
    const { code, err } = await follow(await newRig(), 'resume', 'mian');
    expect([code, err]).to.deep.equal([1, 'sofakey: mian is not followed. These are: main\n']);
  });
});
