import { decodeJwt } from 'jose';
import { parse } from 'yaml';
import { Api, basic, ok } from '../support/api.js';
import { certificate } from '../support/certificates.js';
import { Keycloak } from '../support/keycloak.js';
import { launchNginx } from '../support/nginx.js';
import { CLI, mustRun, scratchFile, serve } from '../support/processes.js';
import { BACKEND_SECRET, SECRET } from '../support/settings.js';
import { newStoreUrl } from '../support/stores.js';
import { eventually, freePort } from '../support/system.js';
import { Browser } from './browsing.js';
import { filledIn, firstYamlBlock } from './manual.js';
import { OldBox } from './old-box.js';
import { app, deviceClient, followedRealm, follower, realm } from './realm.js';

const env = { SOFAKEY_SECRET: SECRET, MAIN_SECRET: 'the secret+of/sofakey%at:Keycloak' };
export const TV = { client_id: 'tv' };

/** Keycloak, nginx and sofakey as docs/keycloak.md sets them up, each a process of its own. */
export class Guide {
  async start(people) {
    const [front, port] = [await freePort(), await freePort()];
    Object.assign(this, {
      port,
      frontPort: front,
      front: `http://127.0.0.1:${front}`,
      storeUrl: await newStoreUrl('mongodb'),
    });
    this.issuer = `${this.front}/realms/tv`;
    this.api = new Api(`http://127.0.0.1:${port}`);
    this.backend = this.api.with(basic('backend', BACKEND_SECRET));
    const own = follower(env.MAIN_SECRET, `${this.api.base}/login/main/callback`);
    // Direct grants, so that a box can get its old token without a browser.
    const clients = [app('phone'), app('roku'), { ...deviceClient('tv'), directAccessGrantsEnabled: true }];
    const guarded = { bruteForceProtected: true, failureFactor: 2, waitIncrementSeconds: 900 };
    const groups = [{ name: 'fans' }];
    this.keycloak = await Keycloak.withRealms(
      followedRealm('tv', people, clients, own, { ...guarded, groups }),
      followedRealm('staff', [], [], own),
    );
    await this.keycloak.start({ hostname: this.front });
    await this.#startProxy();
    await this.serve();
  }

  stop() {
    return Promise.all([this.server?.end(), this.nginx?.end(), this.keycloak?.stop()]);
  }

  async #startProxy() {
    const tls = await certificate('proxy');
    this.nginx = launchNginx(
      filledIn('config/keycloak-nginx.conf', {
        '127.0.0.1:8180': `127.0.0.1:${this.keycloak.port}`,
        '127.0.0.1:8080': `127.0.0.1:${this.port}`,
        'listen 443 ssl': `listen 127.0.0.1:${this.frontPort}`,
        '/etc/keycloak/tls/cert.pem': tls.cert,
        '/etc/keycloak/tls/key.pem': tls.key,
      }),
    );
    await eventually('nginx', () => {
      if (this.nginx.exitCode !== null) throw new Error(this.nginx.err);
      return fetch(this.issuer).catch(() => false);
    });
  }

  /** Starts sofakey anew on the guide's config, with this test's addresses, a backend, and what `change` does to it. */
  async serve(change = () => {}) {
    await this.server?.end('SIGTERM');
    const addresses = {
      'https://id.example.com': this.front,
      'https://keycloak.internal': this.keycloak.origin,
      'https://tv.example.com': this.api.base,
      'mongodb://mongo.internal/sofakey': this.storeUrl,
      '10.0.0.0/8': '127.0.0.1',
      '2027-12-31': '2200-01-01',
    };
    const values = parse(firstYamlBlock(filledIn('docs/keycloak.md', addresses)));
    values.http.port = this.port;
    values.clients.push({
      client_id: 'backend',
      secret: BACKEND_SECRET,
      permissions: ['introspect', 'act_for_users', 'manage_users'],
    });
    Object.assign(values, { grpc: { port: 0 }, accounts: { port: 0 }, metrics: { port: 0 } });
    values.limits = { device_requests_per_address: 0 };
    change(values);
    this.config = scratchFile('sofakey.json', values);
    this.server = await serve(['--config', this.config], { env });
    // The API document that replies are held to is fetched from the first address that is asked, so not the proxy's.
    await ok(this.api.get('/readyz'));
  }

  cli(...args) {
    return mustRun(process.execPath, [CLI, ...args, '--config', this.config], { env });
  }

  import(people) {
    return this.cli('accounts', 'import', scratchFile('tv-realm.json', realm('tv', people, [])));
  }

  /** A call of the admin API about one person. */
  admin(method, { id }, path = '', json = undefined) {
    return this.keycloak.admin(method, `/tv/users/${id}${path}`, json);
  }

  /** A box that has Keycloak's address built in. */
  box(tokens, client = TV) {
    return Object.assign(new OldBox(this.issuer, client), { tokens });
  }

  /** A box that signs in with a code, which `approve` is given. */
  async #withCode(approve) {
    const code = await ok(new Api(this.issuer).send('POST', '/protocol/openid-connect/auth/device', { form: TV }));
    await approve(code);
    return this.box(await ok(this.api.oauthPoll({ ...TV, ...code })));
  }

  async phoneOf(user) {
    return this.api.as(await this.keycloak.passwordGrant('tv', 'phone', user));
  }

  /** Each way in which a TV comes to be signed in here. */
  ways = {
    page: (user) =>
      this.#withCode(async ({ verification_uri_complete }) => {
        const browser = new Browser();
        await browser.submit(await browser.logIn(verification_uri_complete, user), { decision: 'approve' });
      }),
    'app token': (user) => this.#withCode(async (code) => ok((await this.phoneOf(user)).verify(code))),
    'old token': async (user) => {
      const box = this.box(await this.keycloak.passwordGrant('tv', 'tv', user, 'openid offline_access'));
      await box.refresh();
      if (decodeJwt(box.tokens.access_token).iss !== this.api.base) throw new Error('the box did not move');
      return box;
    },
    // Its owner never logs in through Keycloak.
    import: ({ id }) => this.#withCode((code) => ok(this.backend.verify(code, { user_id: id }))),
  };

  /** What a service learns of the box. That makes no check due, so any change has come by the event logs. */
  introspect({ tokens }) {
    return ok(this.backend.oauth('introspect', { token: tokens.access_token }));
  }
}
