import { once } from 'node:events';
import { createServer } from 'node:http';
import { Api, basic, ok } from '../support/api.js';
import { certificate } from '../support/certificates.js';
import { Keycloak } from '../support/keycloak.js';
import { launchNginx } from '../support/nginx.js';
import { CLI, mustRun, scratchFile, serve } from '../support/processes.js';
import { SECRET } from '../support/settings.js';
import { newStoreUrl } from '../support/stores.js';
import { eventually, freePort, times } from '../support/system.js';
import { Endpoint, SECRET as WEBHOOK_SECRET } from '../webhooks/endpoint.js';
import { filledIn } from './manual.js';
import { app, deviceClient, followedRealm, follower, realm } from './realm.js';

export const env = {
  SOFAKEY_SECRET: SECRET,
  MAIN_SECRET: 'the secret of sofakey at Keycloak',
  STAFF_SECRET: 'the secret of the console at Keycloak',
  BILLING_SECRET: 'the secret of the billing system',
  CRM_SECRET: 'the secret of the CRM',
  WEBHOOK_SECRET,
};

const roles = (...names) => ({ roles: { realm: names.map((name) => ({ name })) } });
const origin = async (host = '127.0.0.1') => `http://${host}:${await freePort()}`;
const listen = (url) => `listen 127.0.0.1:${new URL(url).port}`;

/** All that config/everything.yaml names, from the project's own files with only their addresses changed. */
export class Operator {
  replicas = [];

  async start(subscribers, staff) {
    this.urls = {
      tv: await origin(),
      sol: await origin('localhost'),
      id: await origin(),
      support: await origin(),
      gateway: await origin(),
    };
    this.ports = await times(2, async () => ({ http: await freePort(), console: await freePort() }));
    this.api = new Api(this.urls.tv);
    this.billing = this.api.with(basic('billing', env.BILLING_SECRET));
    this.crm = this.api.with(basic('crm', env.CRM_SECRET));
    this.receiver = await new Endpoint().open();
    this.service = createServer(({ headers }, response) =>
      response.writeHead(200, { 'Content-Type': 'application/json' }).end(JSON.stringify(headers)),
    );
    await once(this.service.listen(0, '127.0.0.1'), 'listening');
    this.keycloak = await Keycloak.withRealms(this.#tvRealm(subscribers), this.#staffRealm(staff));
    const [storeUrl] = await Promise.all([newStoreUrl('mongodb'), this.keycloak.start({ hostname: this.urls.id })]);
    await this.#startProxies();
    this.configs = this.ports.map((ports) => this.#config(storeUrl, ports));
    await times(2, async (index) => {
      this.replicas[index] = await serve(['--config', this.configs[index]], { env });
    });
    // The API document that replies are held to is fetched from the first address that is asked, so not Keycloak's.
    await ok(this.api.get('/readyz'));
  }

  stop() {
    this.receiver?.close();
    this.service?.close();
    return Promise.all([...this.replicas.map((one) => one.end()), this.nginx?.end(), this.keycloak?.stop()]);
  }

  cli(...args) {
    return mustRun(process.execPath, [CLI, ...args, '--config', this.configs[0]], { env });
  }

  #tvRealm(people) {
    const own = follower(env.MAIN_SECRET, `${this.urls.tv}/login/main/callback`);
    own.client.redirectUris.push(`${this.urls.sol}/login/main/callback`);
    const clients = [app('phone'), app('roku'), deviceClient('tv')];
    return followedRealm('tv', people, clients, own, roles('subscriber', 'plan-4', 'offline_access'));
  }

  #staffRealm(people) {
    const redirectUris = [`${this.urls.support}/login/staff/callback`];
    const client = { clientId: 'sofakey-console', secret: env.STAFF_SECRET, redirectUris };
    return realm('staff', people, [client], roles('support', 'support-lead'));
  }

  #config(storeUrl, ports) {
    const text = filledIn('config/everything.yaml', {
      'https://tv.example.com': this.urls.tv,
      'https://tv.sol.example': this.urls.sol,
      'https://id.example.com': this.urls.id,
      'https://support.example.com': this.urls.support,
      'https://keycloak.internal': this.keycloak.origin,
      'https://crm.example.com/hooks/tv': this.receiver.url,
      'mongodb://db1,db2,db3/sofakey?replicaSet=rs0': storeUrl,
      '10.0.0.0/8': '127.0.0.1',
      'host: 0.0.0.0': 'host: 127.0.0.1',
      'port: 8080': `port: ${ports.http}`,
      'port: 8081': `port: ${ports.console}`,
      'port: 50051': 'port: 0',
      'port: 50052': 'port: 0',
      'port: 9464': 'port: 0',
    });
    return scratchFile('everything.yaml', text);
  }

  /** One nginx with all three files. It gives the replicas requests in turn. */
  async #startProxies() {
    const { urls } = this;
    const tls = await certificate('proxy');
    const servers = (kind) => this.ports.map((ports) => `server 127.0.0.1:${ports[kind]} max_fails=0;`).join(' ');
    const replicas = { 'server 127.0.0.1:8080 max_fails=0;': servers('http') };
    const files = (folder) => ({ [`${folder}/cert.pem`]: tls.cert, [`${folder}/key.pem`]: tls.key });
    const sites = [
      filledIn('config/nginx.conf', {
        ...replicas,
        ...files('/etc/sofakey/tls'),
        'listen 443 ssl': `${listen(urls.tv)}; ${listen(urls.sol)}`,
        '/var/log/nginx/sofakey.log': 'sofakey.log',
      }),
      filledIn('config/keycloak-nginx.conf', {
        ...replicas,
        ...files('/etc/keycloak/tls'),
        '127.0.0.1:8180': `127.0.0.1:${this.keycloak.port}`,
        'listen 443 ssl': listen(urls.id),
      }),
      filledIn('deploy/gateways/nginx.conf', {
        ...replicas,
        '127.0.0.1:3000': `127.0.0.1:${this.service.address().port}`,
        'listen 8000': listen(urls.gateway),
      }),
      `upstream console { ${servers('console')} }
       server { ${listen(urls.support)}; location / { proxy_pass http://console; } }`,
    ];
    this.nginx = launchNginx(sites.join('\n'));
    await eventually('nginx', () => {
      if (this.nginx.exitCode !== null) throw new Error(this.nginx.err);
      return fetch(`${urls.id}/realms/tv`).catch(() => false);
    });
  }
}
