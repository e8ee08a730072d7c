import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { expect } from 'chai';
import { RISC } from '../follow/fake-keycloak.js';
import { Rig } from '../follow/rig.js';
import { bearer, ok } from '../support/api.js';
import { oldJwt, sourceToken } from '../support/old-server.js';
import { launch, scratchFile } from '../support/processes.js';
import { eventually, freePort, ROOT, scratch } from '../support/system.js';

const dashboard = JSON.parse(readFileSync(join(ROOT, 'deploy/grafana/sofakey.json'), 'utf8'));
const QUERIES = dashboard.panels.flatMap(({ targets = [] }) => targets.map(({ expr }) => expr));

describe('The Grafana dashboard, on a Prometheus that scrapes a busy server', () => {
  const world = new Rig();
  const receiver = createServer((_request, response) => response.end());
  let prometheus;
  let base;

  before(async () => {
    const [port, receiverPort] = [await freePort(), await freePort()];
    receiver.listen(receiverPort, '127.0.0.1');
    const secret = `whsec_${Buffer.alloc(32, 1).toString('base64')}`;
    await world.start(
      'mongodb',
      { signals: { audience: 'sofakey' } },
      {
        old_tokens: [oldJwt(['xyz123'])],
        webhooks: [{ id: 'crm', url: `http://127.0.0.1:${receiverPort}/`, secret }],
      },
    );
    const targets = [`127.0.0.1:${world.main.ports.metrics}`];
    const config = { scrape_configs: [{ job_name: 'sofakey', scrape_interval: '1s', static_configs: [{ targets }] }] };
    prometheus = launch('prometheus', [
      `--config.file=${scratchFile('prometheus.yaml', config)}`,
      `--storage.tsdb.path=${scratch()}`,
      `--web.listen-address=127.0.0.1:${port}`,
    ]);
    await prometheus.prints(/ready to receive web requests/);
    base = `http://127.0.0.1:${port}/api/v1`;
  });
  after(async () => {
    await Promise.all([prometheus?.end(), world.close()]);
    receiver.close();
    world.keycloak.stop();
  });

  /** One household's evening: a box signs in and calls a service, an old one moves in, and a stale token turns up. */
  async function beBusy() {
    const { user, api, phone } = await world.home();
    const code = await api.start();
    await api.poll(code);
    await ok(phone.verify(code));
    const first = await ok(api.poll(code));
    await fetch(`${api.base}/gateway/check`, { headers: bearer(first.access_token) });
    await ok(api.refresh({ refresh_token: await sourceToken(user) }));
    await ok(api.refresh(await ok(api.refresh(first))));
    world.advance(120);
    expect((await api.refresh(first)).outcome).to.equal('400 invalid_grant');
  }

  /** A provider's user signs a box in, is checked there a while later, and is then signed out by a signal. */
  async function beFollowed() {
    const { user, tv } = await world.household();
    world.advance(3600);
    await tv.refresh();
    expect(await world.signal(user, `${RISC}sessions-revoked`)).to.equal('202');
  }

  /** Fills in the variables as Grafana would. A quantile of nothing is NaN, which is no data. */
  async function hasData(expression) {
    const query = expression.replaceAll('$job', 'sofakey').replaceAll('$__rate_interval', '1m');
    const { error, data } = await (await fetch(`${base}/query?${new URLSearchParams({ query })}`)).json();
    expect(error, expression).to.equal(undefined);
    return data.result.some(({ value }) => Number.isFinite(Number(value[1])));
  }

  it('has data for every query, and offers the job', async () => {
    let empty = QUERIES;
    await eventually(
      'data',
      async () => {
        await beBusy();
        await beFollowed();
        const answers = await Promise.all(empty.map(hasData));
        empty = empty.filter((_query, index) => !answers[index]);
        return empty.length === 0;
      },
      90_000,
    ).catch((error) => expect.fail(`${error.message}\n${empty.join('\n')}`));
    expect(await hasData('sofakey_no_such_metric{job="$job"}')).to.equal(false);

    const { query } = dashboard.templating.list.find(({ name }) => name === 'job');
    const [, series, label] = /^label_values\((\w+), (\w+)\)$/.exec(query);
    expect((await (await fetch(`${base}/label/${label}/values?match[]=${series}`)).json()).data).to.eql(['sofakey']);
  });
});
