import { expect } from 'chai';
import { ok, outcome, sid } from '../support/api.js';
import { box } from '../support/settings.js';
import { eachStore } from '../support/stores.js';
import { useWorld } from '../support/world.js';

const TV = { client_id: 'tv' };

eachStore('A sign-in that is repeated under sign_out_oldest, in a household over its cap', (kind) => {
  const world = useWorld(kind, {
    device: { max_per_account: 1, max_by_flag: { big: 3 }, when_full: 'sign_out_oldest', redeem_retry_window: 60 },
    clients: [
      box('tv', { grants: ['device_code', 'link_token', 'refresh_token'], device: { one_session_per_serial: true } }),
    ],
  });

  /** Two TVs, on a plan that has since gone down to one. */
  async function household() {
    const { user, api, phone } = await world.home({ flags: ['big'] });
    const bystander = await api.signIn(phone, TV);
    world.advance(1);
    const code = await api.approved(phone, { ...TV, serial_number: 'A' });
    const tv = await ok(api.poll(code));
    world.advance(1);
    await world.changeUser(user, { flags: [] });
    return { api, phone, bystander, code, tv };
  }

  async function withFailedSpend(poll) {
    const { devices } = world.main.context.store;
    const { redeem } = devices;
    devices.redeem = () => Promise.reject(new Error('cut short'));
    const { status } = await poll();
    devices.redeem = redeem;
    expect(status).to.be.at.least(500);
  }

  const REPEATS = {
    'a poll from before the plan changed': ({ api, code }) => ok(api.poll(code)),
    'a poll that takes another’s place': async ({ api, phone, tv }) => {
      const code = await api.approved(phone, TV, { replace_session_id: sid(tv) });
      await ok(api.poll(code));
      await ok(api.poll(code));
    },
    'a poll that was cut short once it had taken its own place': async ({ api, phone }) => {
      const code = await api.approved(phone, { ...TV, serial_number: 'A' });
      await withFailedSpend(() => api.poll(code));
      await ok(api.poll(code));
    },
    'a link token that takes its own session’s place': async ({ api, tv }) => {
      await ok(api.link(tv.link_token, { ...TV, serial_number: 'A' }));
      await ok(api.link(tv.link_token, { ...TV, serial_number: 'A' }));
    },
  };
  for (const [name, repeat] of Object.entries(REPEATS))
    it(`signs nobody else out: ${name}`, async () => {
      const home = await household();
      await repeat(home);
      expect(await outcome(home.api.refresh(home.bystander))).to.equal('201');
    });
});
