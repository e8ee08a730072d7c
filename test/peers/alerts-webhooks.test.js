import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { scrape } from '../support/metrics.js';
import { mustRun } from '../support/processes.js';
import { ROOT } from '../support/system.js';
import { useWorlds } from '../support/world.js';
import { useEndpoints } from '../webhooks/endpoint.js';

const RULES = join(ROOT, 'config/alerts-webhooks.yaml');

describe('The alert rules for webhooks', () => {
  const newWorld = useWorlds('sqlite');
  const newEndpoint = useEndpoints();

  it('pass promtool’s check and tests', async () => {
    expect(await mustRun('promtool', ['check', 'rules', RULES])).to.include('SUCCESS: 3 rules');
    const tests = join(ROOT, 'test/peers/alerts-webhooks.test.yaml');
    expect(await mustRun('promtool', ['test', 'rules', tests])).to.include('SUCCESS');
  });

  it('name only series that a server has from its start', async () => {
    const world = await newWorld({ metrics: { port: 0 }, webhooks: [(await newEndpoint()).webhook()] });
    const served = await scrape(world.main);
    for (const name of readFileSync(RULES, 'utf8').match(/sofakey_\w+/g))
      expect(served).to.include(`${name}{webhook="crm",event="session.ended"} 0`);
  });
});
