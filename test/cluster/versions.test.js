import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { parse } from 'yaml';
import { ASK_MS } from '../../dist/auth/old-tokens/source.js';
import { STOP_GRACE_MS } from '../../dist/system/listener.js';
import { ROOT } from '../support/system.js';

const read = (path) => readFileSync(join(ROOT, path), 'utf8');

describe('What is written in several files', () => {
  const { version, dependencies } = JSON.parse(read('package.json'));
  const verifier = JSON.parse(read('packages/verifier/package.json'));

  it('agrees on the version', () => {
    const chart = parse(read('deploy/helm/Chart.yaml'));
    const found = {
      'Chart.yaml, version': chart.version,
      'Chart.yaml, appVersion': chart.appVersion,
      Dockerfile: /image\.version="(.*?)"/.exec(read('Dockerfile'))[1],
      'packages/verifier': verifier.version,
      'packages/box': JSON.parse(read('packages/box/package.json')).version,
    };
    for (const [file, its] of Object.entries(found)) expect(its, file).to.equal(version);
  });

  it('gives the verifier the libraries that it is tested with', () => {
    expect(dependencies).to.include(verifier.dependencies);
  });

  it('has Compose wait for the longest stop: of HTTP, then gRPC, then an old server', () => {
    const grace = parse(read('compose.yaml')).services.sofakey.stop_grace_period;
    expect(Number.parseInt(grace, 10) * 1000).to.be.at.least(STOP_GRACE_MS + STOP_GRACE_MS / 3 + ASK_MS);
  });
});
