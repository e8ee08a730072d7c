import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { useRigs } from '../follow/rig.js';
import { scrape } from '../support/metrics.js';
import { mustRun } from '../support/processes.js';
import { ROOT } from '../support/system.js';

const RULES = join(ROOT, 'config/alerts-follow.yaml');

describe('The alert rules for following a provider', () => {
  const newRig = useRigs('sqlite');

  it('pass promtool’s check and tests', async () => {
    expect(await mustRun('promtool', ['check', 'rules', RULES])).to.include('SUCCESS: 6 rules');
    const tests = join(ROOT, 'test/peers/alerts-follow.test.yaml');
    expect(await mustRun('promtool', ['test', 'rules', tests])).to.include('SUCCESS');
  });

  it('name only metrics that a server has', async () => {
    const served = await scrape((await newRig()).main);
    const names = readFileSync(RULES, 'utf8').match(/sofakey_\w+/g);
    expect(names.filter((name) => !served.includes(`# TYPE ${name} `))).to.deep.equal([]);
  });
});
