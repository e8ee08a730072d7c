import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { parse, parseAllDocuments, stringify } from 'yaml';
import { Api, ok } from '../support/api.js';
import { CLI, importUsers, launch, mustRun, run, scratchFile } from '../support/processes.js';
import { household, SECRET } from '../support/settings.js';
import { newStoreUrl } from '../support/stores.js';
import { eventually, freePort, ROOT, scratch } from '../support/system.js';
import { Visitor } from '../support/visitor.js';
import { tool } from './tools.js';

const CHART = join(ROOT, 'deploy/helm');
const read = (...path) => readFileSync(join(ROOT, ...path), 'utf8');

/** The values that the manual gives. */
const MANUAL = /```yaml\n(# values\.yaml\n.*?)```/s.exec(read('docs/kubernetes.md'))[1];
const LEAST = {
  image: { repository: 'registry.example.com/sofakey' },
  existingSecret: 'sofakey',
  config: { issuer: 'https://login.example.com', http: { trusted_proxies: ['10.0.0.0/8'] } },
};
const CONSOLE = { url: 'https://support.example.com', logins: ['password'], read_flags: ['support'] };
const EVERYTHING = {
  image: { tag: '1.0', pullSecrets: ['registry'] },
  config: {
    issuer: 'https://example.com/auth/',
    http: { path_aliases: { '/oxauth/token': '/oauth/token' } },
    accounts: { host: '0.0.0.0' },
    brands: [{ id: 'sol', url: 'https://tv.sol.example' }, { id: 'luna' }],
    console: CONSOLE,
  },
  autoscaling: { enabled: true },
  disruptionBudget: { maxUnavailable: '25%' },
  service: { type: 'LoadBalancer', annotations: { a: 'b: c' } },
  ingress: { enabled: true, className: 'public', tlsSecret: 'login-tls' },
  consoleIngress: { enabled: true, className: 'staff' },
  monitoring: { serviceMonitor: true, alerts: true, dashboard: true, labels: { release: 'true' } },
  env: [{ name: 'TZ', value: 'UTC' }],
  extraVolumes: [{ name: 'logos', configMap: { name: 'logos' } }],
  extraVolumeMounts: [{ name: 'logos', mountPath: '/etc/sofakey/logos' }],
  podAnnotations: { a: '1' },
  podLabels: { team: 'tv' },
  serviceAccountName: 'tv',
  priorityClassName: 'high',
  nodeSelector: { pool: 'tv' },
  tolerations: [{ operator: 'Exists' }],
  affinity: { nodeAffinity: {} },
  topologySpreadConstraints: [{ topologyKey: 'zone', maxSkew: 1, whenUnsatisfiable: 'DoNotSchedule' }],
};

const valueFlags = (layers) => layers.flatMap((values) => ['--values', scratchFile('values.yaml', values)]);
const helm = async (args) => run(await tool('helm'), args, { env: { HOME: scratch(), KUBECONFIG: undefined } });

async function render(layers, chart = CHART) {
  const { code, out, err } = await helm(['template', 'tv', chart, ...valueFlags(layers)]);
  expect(code, err).to.equal(0);
  const all = parseAllDocuments(out).map((document) => {
    expect(document.errors).to.eql([]);
    return document.toJS();
  });
  const find = (kind, name = 'tv-sofakey') => all.find((one) => one?.kind === kind && one.metadata.name === name);
  const { template } = find('Deployment').spec;
  return { all, find, template, pod: template.spec, config: find('ConfigMap').data['sofakey.yaml'] };
}

/** The validator has no schemas for the Prometheus Operator's kinds. */
async function validate(objects, version) {
  const builtIn = objects.filter((one) => one && !one.apiVersion.startsWith('monitoring.coreos.com'));
  const file = scratchFile('all.yaml', builtIn.map((one) => stringify(one, { version: '1.1' })).join('---\n'));
  const { code, out, err } = await run(await tool('kubernetes-validate'), ['--strict', '-k', version, file]);
  return { passed: code === 0 && out.match(/INFO/g)?.length === builtIn.length, report: out + err };
}

describe('The Helm chart', () => {
  const cases = { 'the fewest values': [LEAST], 'the manual’s values': [MANUAL], 'everything on': [LEAST, EVERYTHING] };
  for (const [name, layers] of Object.entries(cases)) {
    it(`passes lint and strict validation with ${name}`, async () => {
      const lint = await helm(['lint', '--strict', CHART, ...valueFlags(layers)]);
      expect(lint.code, lint.out).to.equal(0);
      const { all } = await render(layers);
      for (const version of ['1.25', '1.37']) {
        const { passed, report } = await validate(all, version);
        expect(passed, report).to.equal(true);
      }
    });
  }

  it('would fail that validation with a misspelt field', async () => {
    const { all } = await render([LEAST, { resources: { limit: { cpu: 1 } } }]);
    expect(await validate(all, '1.37')).to.include({ passed: false });
  });

  it('names the value that is missing or wrong', async () => {
    const faults = {
      'image.repository is required': { image: { repository: '' } },
      'existingSecret is required': { existingSecret: '' },
      'config.issuer is required': { config: { issuer: '' } },
      'config.http.trusted_proxies is required': { config: { http: { trusted_proxies: null } } },
      'must name a MongoDB': { config: { store: { url: 'sqlite:/tmp/a.db' } } },
      'consoleIngress needs config.console.url': { consoleIngress: { enabled: true } },
      'needs config.metrics': { config: { metrics: null }, monitoring: { serviceMonitor: true } },
      replicaCount: { replicaCount: 3 },
    };
    for (const [message, values] of Object.entries(faults)) {
      const { code, err } = await helm(['template', CHART, ...valueFlags([LEAST, values])]);
      expect([code, err.includes(message)], `${message}: ${err}`).to.eql([1, true]);
    }
  });

  it('gives a pod time to drain, locks it down, and replaces it when the config changes', async () => {
    const [usual, slow] = [await render([LEAST]), await render([LEAST, { config: { http: { drain: 45 } } }])];
    expect([usual, slow].map(({ pod }) => pod.terminationGracePeriodSeconds)).to.eql([40, 75]);
    expect(slow.template.metadata.annotations).to.not.eql(usual.template.metadata.annotations);
    expect(usual.pod.securityContext).to.include({ runAsNonRoot: true });
    expect(usual.pod.containers[0].securityContext).to.include({ readOnlyRootFilesystem: true });
    expect(usual.template.metadata.labels).to.include(usual.find('PodDisruptionBudget').spec.selector.matchLabels);
  });

  it('publishes only HTTP, under the issuer, and keeps the other ports inside', async () => {
    const { find, pod, config } = await render([LEAST, EVERYTHING]);
    const ports = (name) => find('Service', name).spec.ports.map(({ targetPort, port }) => `${targetPort} ${port}`);
    const inside = ['console 8081', 'grpc 50052', 'grpc-accounts 50051', 'metrics 9464'];
    expect([ports('tv-sofakey'), ports('tv-sofakey-internal')]).to.eql([['http 8080'], inside]);
    expect(pod.containers[0].ports.map((one) => `${one.name} ${one.containerPort}`)).to.eql(['http 8080', ...inside]);
    for (const key of ['http', 'grpc', 'metrics', 'console']) expect(parse(config)[key].host).to.equal('0.0.0.0');

    const routes = (name) =>
      find('Ingress', name).spec.rules.flatMap(({ host, http }) =>
        http.paths.map(({ path, backend: { service } }) => `${host}${path} ${service.name}:${service.port.name}`),
      );
    expect(routes('tv-sofakey')).to.eql([
      'example.com/auth tv-sofakey:http',
      'example.com/.well-known/oauth-authorization-server/auth tv-sofakey:http',
      'example.com/oxauth/token tv-sofakey:http',
      'tv.sol.example/ tv-sofakey:http',
    ]);
    expect(routes('tv-sofakey-console')).to.eql(['support.example.com/ tv-sofakey-internal:console']);
    const timeout = find('Ingress').metadata.annotations['nginx.ingress.kubernetes.io/proxy-read-timeout'];
    expect(Number(timeout)).to.be.at.least(35);
  });

  it('carries the shipped alerts and dashboard, also once it is packaged', async () => {
    const folder = scratch();
    expect((await helm(['package', CHART, '--destination', folder])).code).to.equal(0);
    const { find } = await render([LEAST, EVERYTHING], join(folder, readdirSync(folder)[0]));

    const files = readdirSync(join(ROOT, 'config')).filter((name) => name.startsWith('alerts'));
    const { spec } = find('PrometheusRule');
    expect(spec.groups).to.have.deep.members(files.flatMap((name) => parse(read('config', name)).groups));
    await mustRun('promtool', ['check', 'rules', scratchFile('rules.yaml', spec)]);
    expect(find('ConfigMap', 'tv-sofakey-dashboard').data['sofakey.json']).to.equal(
      read('deploy/grafana/sofakey.json'),
    );

    const monitor = find('ServiceMonitor').spec;
    const service = find('Service', 'tv-sofakey-internal');
    expect(service.metadata.labels).to.include({ ...monitor.selector.matchLabels, [monitor.jobLabel]: 'sofakey' });
    expect(service.spec.ports.map(({ name }) => name)).to.include(monitor.endpoints[0].port);
  });

  it('renders, from the manual’s values, a pod whose server signs a box in and drains', async () => {
    const config = { tokens: { refresh_lifetime: 31_536_000 }, accounts: { port: 0 }, console: CONSOLE };
    for (const key of ['http', 'grpc', 'metrics', 'console'])
      config[key] = { ...config[key], host: '127.0.0.1', port: await freePort() };
    config.http.drain = 3;
    config.issuer = `http://127.0.0.1:${config.http.port}`;
    const rendered = await render([MANUAL, { config }]);
    const [container] = rendered.pod.containers;

    // The pod's volumes, under a scratch folder in place of its root.
    const root = scratch();
    const moved = (text) => text.replaceAll('/etc/sofakey/', `${root}/etc/sofakey/`);
    const volumes = {
      config: { 'sofakey.yaml': moved(rendered.config) },
      secrets: { secret: `${SECRET}\n`, 'store-url': await newStoreUrl('mongodb'), 'backend-secret': 'its secret' },
    };
    for (const { name, mountPath } of container.volumeMounts) {
      mkdirSync(root + mountPath, { recursive: true });
      for (const [key, content] of Object.entries(volumes[name] ?? {}))
        writeFileSync(join(root, mountPath, key), content);
    }
    const env = Object.fromEntries(container.env.map(({ name, value }) => [name, moved(value)]));
    const server = launch(process.execPath, [CLI, ...container.args], { env });
    const { ports } = JSON.parse((await server.prints(/^.*"msg":"ready".*$/m))[0]);
    expect(ports).to.include(Object.fromEntries(container.ports.map((one) => [one.name, one.containerPort])));
    const probe = async (name) => {
      const { port, path } = container[`${name}Probe`].httpGet;
      return (await fetch(`http://127.0.0.1:${ports[port]}${path}`)).status;
    };
    expect(await Promise.all(['startup', 'liveness', 'readiness'].map(probe))).to.eql([200, 200, 200]);

    const [api, user] = [new Api(config.issuer), household()];
    await importUsers(env.SOFAKEY_CONFIG, [user]);
    const code = await api.start({ client_id: 'living-room' });
    await (await new Visitor(api).logIn(code.verification_uri_complete, user)).submit({ decision: 'approve' });
    await ok(api.refresh(await ok(api.poll(code))));

    server.kill('SIGTERM');
    await eventually('the drain', async () => (await probe('readiness')) === 503);
    expect([await probe('liveness'), await server.ended]).to.eql([200, 0]);
  });
});
