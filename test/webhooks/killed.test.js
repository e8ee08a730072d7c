import { expect } from 'chai';
import { openStore } from '../../dist/store/open.js';
import { scratchFile, serve } from '../support/processes.js';
import { settings } from '../support/settings.js';
import { eachStore, newStoreUrl } from '../support/stores.js';
import { eventually, freePort } from '../support/system.js';
import { endMany, sessionsOf } from './backlog.js';
import { useEndpoints } from './endpoint.js';

eachStore('A sender that is killed', (kind) => {
  const newEndpoint = useEndpoints();
  const closers = [];
  afterEach(() => Promise.all(closers.splice(0).map((close) => close())));

  it('loses no event: not one under way, one that waits for a retry, or one that it had not reached', async () => {
    const [crm, storeUrl] = [await newEndpoint(), await newStoreUrl(kind)];
    const webhooks = [crm.webhook({ events: ['session.ended'], timeout: 60 })];
    async function replica() {
      const file = scratchFile('sofakey.json', settings(storeUrl, await freePort(), { webhooks }));
      const child = await serve(['--config', file]);
      closers.push(child.end);
      return child;
    }
    const sender = await replica();
    const store = await openStore(storeUrl, Date.now);
    closers.push(store.close);
    const record = () => store.webhooks.find('crm/session.ended');
    await eventually('a sender', async () => (await record()).holder);
    await replica();

    // The first is refused, the second hangs, and so does every one from the fiftieth on.
    crm.answer = () => {
      const count = crm.requests.length;
      if (count === 0) return [500, { 'Retry-After': '15' }];
      return count === 1 || count >= 50 ? undefined : 204;
    };
    const ids = await endMany(store, 150);
    await crm.sees(65);
    // Long enough for the cursor to pass the hanging ones, if it were going to.
    const hangingAt = await store.sessions.time();
    await eventually('the stamps to settle', async () => (await record()).leaseEnd > hangingAt + 25_000);
    expect((await record()).holder).to.include(`:${sender.pid}:`);
    await sender.end('SIGKILL');
    crm.answer = () => 204;

    await eventually('every event', () => new Set(sessionsOf(crm.taken)).size === ids.length, 40_000);
    expect([...new Set(sessionsOf(crm.taken))]).to.have.members(ids);
    expect(new Set(crm.requests.map(({ id }) => id)).size).to.equal(ids.length);
  }).timeout(120_000);
});
