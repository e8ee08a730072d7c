import { expect } from 'chai';
import { toConfig } from '../../dist/config/load.js';
import { scratchFile, sofakey } from '../support/processes.js';
import { settings } from '../support/settings.js';
import { eachStore } from '../support/stores.js';
import { eventually, ROOT } from '../support/system.js';
import { useWorlds } from '../support/world.js';
import { endMany, queued, sessionsOf } from './backlog.js';
import { SECRET, useEndpoints, verifies } from './endpoint.js';

function commandOn(storeUrl, webhooks) {
  const file = scratchFile('sofakey.json', settings(storeUrl, 8080, { webhooks }));
  return (...args) => sofakey(['webhooks', ...args, '--config', file]);
}

eachStore('sofakey webhooks status and replay', (kind) => {
  const newWorld = useWorlds(kind);
  const newEndpoint = useEndpoints();

  it('show a failure, retry at once, and send a span of time again', async () => {
    const crm = await newEndpoint();
    crm.answer = () => [401, { 'Retry-After': '3600' }];
    const webhooks = [crm.webhook({ events: ['session.ended'] })];
    const world = await newWorld();
    const server = await world.addServer({ webhooks }, { now: Date.now });
    const command = commandOn(world.storeUrl, webhooks);
    const first = await endMany(server.context.store, 2);
    await queued(server, 2);
    await eventually(
      'a saved failure',
      async () => (await server.context.store.webhooks.find('crm/session.ended')).lastFailure,
    );
    const [status] = JSON.parse((await command('status', '--json')).out);
    expect(status).to.include({ webhook: 'crm', retries: 2, last_failure: 'HTTP 401', last_delivered_at: null });
    expect(status.sender).to.include(`:${process.pid}:`);

    crm.answer = () => 204;
    expect((await command('replay', 'crm')).out).to.equal('Queued 2 session.ended events for crm\n');
    expect(sessionsOf(await crm.takes(2))).to.have.members(first);

    const between = new Date().toISOString();
    await endMany(server.context.store, 1);
    await crm.takes(3);
    const again = await command('replay', 'crm', '--since', '2020-01-01', '--until', between);
    expect([again.out, again.err]).to.satisfy(([out, err]) => /Queued 2 /.test(out) && /past revocations/.test(err));
    const ids = (await crm.takes(5)).map(({ id }) => id);
    expect(ids.slice(3)).to.have.members(ids.slice(0, 2));
    await world.close();
    expect((await command('status')).out).to.match(/\ncrm +session\.ended +none +\d+ s +0 +20\S+ +20\S+ HTTP 401\n$/);
  }).timeout(120_000);
});

describe('sofakey webhooks', () => {
  const newEndpoint = useEndpoints();

  it('tests an endpoint, and fails with the cause', async () => {
    const crm = await newEndpoint();
    const command = commandOn('sqlite:unused.db', [crm.webhook()]);
    expect(await command('test', 'crm')).to.include({ code: 0, out: 'crm took the test event: HTTP 204\n' });
    expect([crm.requests[0].type, verifies(SECRET, crm.requests[0])]).to.deep.equal(['webhook.test', true]);
    crm.close();
    expect(await command('test', 'crm')).to.include({
      code: 1,
      err: 'sofakey: crm did not take the test event: ECONNREFUSED\n',
    });
  });

  it('names what is wrong with a command', async () => {
    const command = commandOn('sqlite:empty.db', [(await newEndpoint()).webhook({ events: ['session.ended'] })]);
    for (const [args, message] of [
      ['test erp', 'no webhook has the id erp. The config has crm.'],
      ['replay crm --since yesterday', 'It must be a day'],
      ['replay crm --since 2999-01-01', '--since must be in the past'],
      ['replay crm --until 2020-01-01', '--until needs --since'],
      ['replay crm --event box.signed_in', 'crm is not sent box.signed_in'],
    ]) {
      const { code, err } = await command(...args.split(' '));
      expect(code).to.equal(1);
      expect(err).to.include(message);
    }
  });
});

describe('The webhooks key', () => {
  const crm = { id: 'crm', url: 'https://crm.example.com/tv', secret: SECRET };
  const read = (...webhooks) => toConfig(settings('sqlite:x', 8080, { webhooks }), ROOT).webhooks;

  it('takes both events by default, and a secret with the newline of its file', () => {
    expect(read({ ...crm, secret: `${SECRET}\n` })).to.deep.equal([
      { ...crm, secret: [SECRET], events: ['box.signed_in', 'session.ended'], timeout: 15 },
    ]);
  });

  it('names each mistake, and quotes no secret', () => {
    for (const secret of [SECRET.slice(6), 'whsec_c2hvcnQ=', `${SECRET.slice(0, -4)}!!!!`]) {
      expect(() => read({ ...crm, secret }))
        .to.throw('webhooks[0].secret[0] must be whsec_')
        .with.property('message')
        .that.does.not.include(secret);
    }
    expect(() => read({ ...crm, url: 'http://crm.example.com' })).to.throw('webhooks[0].url must be an https URL');
    expect(() => read({ ...crm, events: ['box.signedin'] })).to.throw('must be box.signed_in or session.ended');
    expect(() => read({ ...crm, events: [] })).to.throw('webhooks[0].events must not be empty');
    expect(() => read(crm, crm)).to.throw('webhooks[1].id is a duplicate');
  });
});
