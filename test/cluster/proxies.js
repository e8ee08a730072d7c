// Runs the configs in deploy/gateways as they are shipped, but for their addresses.
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect } from 'chai';
import { launchNginx } from '../support/nginx.js';
import { launch, scratchFile } from '../support/processes.js';
import { eventually, freePort, ROOT, scratch } from '../support/system.js';
import { tool } from './tools.js';

const shipped = (name) => readFileSync(join(ROOT, 'deploy/gateways', name), 'utf8');

const withAddresses = (name, { sofakey, service }) =>
  shipped(name).replace('127.0.0.1:8080', `127.0.0.1:${sofakey[0]}`).replace('127.0.0.1:3000', `127.0.0.1:${service}`);

const LAUNCHERS = {
  nginx: (ports) =>
    launchNginx(withAddresses('nginx.conf', ports).replace('listen 8000', `listen 127.0.0.1:${ports.front}`)),

  async Envoy({ front, login, sofakey, service }) {
    const config = shipped('envoy.yaml')
      .replace('0.0.0.0, port_value: 8000 ', `127.0.0.1, port_value: ${front} `)
      .replace('0.0.0.0, port_value: 8001 ', `127.0.0.1, port_value: ${login} `)
      .replace('port_value: 3000 ', `port_value: ${service} `)
      .replace(/^.*port_value: 8080 .*\n/m, (line) => sofakey.map((port) => line.replace('8080', port)).join(''));
    const options = ['--concurrency', '1', '--disable-hot-restart', '--log-level', 'warn'];
    return launch(await tool('envoy'), ['--config-path', scratchFile('envoy.yaml', config), ...options]);
  },

  async Traefik(ports) {
    return launch(await tool('traefik'), [
      `--entryPoints.web.address=127.0.0.1:${ports.front}`,
      `--providers.file.filename=${scratchFile('traefik.yaml', withAddresses('traefik.yaml', ports))}`,
      '--entryPoints.web.http.aliasHeadersStrategy=delete',
      '--global.checkNewVersion=false',
      '--global.sendAnonymousUsage=false',
    ]);
  },

  async Caddy(ports) {
    const site = withAddresses('Caddyfile', ports).replace(':8000 {', `:${ports.front} {`);
    const file = scratchFile('Caddyfile', `{\n\tadmin off\n\tdefault_bind 127.0.0.1\n}\n${site}`);
    const env = { XDG_CONFIG_HOME: scratch(), XDG_DATA_HOME: scratch() };
    return launch(await tool('caddy'), ['run', '--config', file], { env });
  },
};

export const GATEWAYS = Object.keys(LAUNCHERS);

/** Answers with the headers and the size of the body that reached it. */
async function startService() {
  const service = { port: await freePort(), requests: 0 };
  const server = createServer({ keepAliveTimeout: 0 }, async (request, response) => {
    service.requests++;
    response.end(JSON.stringify({ headers: request.headersDistinct, size: (await text(request)).length }));
  });
  server.listen(service.port, '127.0.0.1');
  return Object.assign(service, { close: () => server.close() });
}

/** A gateway that asks the sofakeys on these ports, with a service behind it. Envoy also serves them on `login`. */
export async function startGateway(name, sofakey, login) {
  const service = await startService();
  const ports = { front: await freePort(), login: login ?? (await freePort()), sofakey, service: service.port };
  const child = await LAUNCHERS[name](ports);
  const base = `http://127.0.0.1:${ports.front}`;
  await eventually(`${name} to ask sofakey`, async () => {
    expect(child.exitCode, child.out + child.err).to.equal(null);
    return (await fetch(base).catch(() => {}))?.status === 401;
  });
  return { base, service, stop: () => child.end().then(service.close) };
}
