import { cpSync, existsSync, mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Api, ok } from './api.js';
import { maven } from './java.js';
import { launch, mustRun } from './processes.js';
import { freePort, ROOT, scratch } from './system.js';

const VERSION = '26.7.3';
const INSTALLED = join(ROOT, `.cache/keycloak-${VERSION}-ssf`);
const ADMIN = { username: 'admin', password: 'the password of the test admin' };
const ENV = {
  KC_BOOTSTRAP_ADMIN_USERNAME: ADMIN.username,
  KC_BOOTSTRAP_ADMIN_PASSWORD: ADMIN.password,
  // No run is long enough to gain from the optimizing compiler.
  JAVA_OPTS_APPEND: '-XX:TieredStopAtLevel=1',
};

/** Runs `kc.sh`. It starts Java as a child, so the two get a process group, which ends when this process does. */
function kc(home, args) {
  const child = launch(join(home, 'bin/kc.sh'), args, { env: ENV, detached: true });
  const killGroup = () => process.kill(-child.pid, 'SIGKILL');
  process.prependListener('exit', killGroup);
  child.on('exit', () => process.off('exit', killGroup));
  return child;
}

async function mustFinish(child) {
  if ((await child.ended) !== 0) throw new Error(`kc.sh failed:\n${child.out}${child.err}`);
}

/** The folder gets its name last, so an install that was cut short is never used. */
async function install() {
  const staging = `${INSTALLED}.part`;
  rmSync(staging, { recursive: true, force: true });
  const download = scratch();
  await maven('copy', download, `-Dartifact=org.keycloak:keycloak-quarkus-dist:${VERSION}:tar.gz`);
  mkdirSync(staging, { recursive: true });
  const archive = join(download, `keycloak-quarkus-dist-${VERSION}.tar.gz`);
  await mustRun('tar', ['-xzf', archive, '-C', staging, '--strip-components=1']);
  await mustFinish(kc(staging, ['build', '--db=dev-file', '--features=ssf']));
  renameSync(staging, INSTALLED);
}

/** A real Keycloak on loopback, with a database of its own. */
export class Keycloak {
  #home = scratch();
  #process;

  /** One that will have these realms when it starts. */
  static async withRealms(...realms) {
    if (!existsSync(INSTALLED)) await install();
    const keycloak = new Keycloak();
    cpSync(INSTALLED, keycloak.#home, { recursive: true });
    const folder = join(keycloak.#home, 'data/import');
    mkdirSync(folder, { recursive: true });
    for (const realm of realms) writeFileSync(join(folder, `${realm.realm}-realm.json`), JSON.stringify(realm));
    return keycloak;
  }

  /** On a new port each time, unless it is given one. With `hostname`, it goes by that URL wherever it listens. */
  async start({ port, hostname } = {}) {
    this.port = port ?? (await freePort());
    this.origin = `http://127.0.0.1:${this.port}`;
    this.#process = kc(this.#home, [
      'start',
      '--optimized',
      '--import-realm',
      '--cache=local',
      '--http-enabled=true',
      '--http-host=127.0.0.1',
      `--http-port=${this.port}`,
      // Shared Signals go to a receiver on loopback, and at once.
      '--spi-ssf-transmitter--default--allow-insecure-push-targets=true',
      '--spi-ssf-transmitter--default--outbox-drainer-interval=1s',
      hostname ? `--hostname=${hostname}` : '--hostname-strict=false',
    ]);
    await this.#process.prints(/Listening on/, 600_000);
    // Its first answers load classes, which on a busy machine takes longer than sofakey waits.
    const { refresh_token } = await this.passwordGrant('master', 'admin-cli', ADMIN);
    const form = { grant_type: 'refresh_token', client_id: 'admin-cli', refresh_token };
    await ok(this.endpoints('master').send('POST', '/token', { form }));
  }

  stop() {
    return this.#process?.end('SIGTERM');
  }

  issuer(realm) {
    return `${this.origin}/realms/${realm}`;
  }

  /** A client of a realm's `token`, `auth/device` and other endpoints. */
  endpoints(realm) {
    return new Api(`${this.issuer(realm)}/protocol/openid-connect`);
  }

  passwordGrant(realm, client_id, { username, password }, scope = 'openid') {
    const form = { grant_type: 'password', client_id, username, password, scope };
    return ok(this.endpoints(realm).send('POST', '/token', { form }));
  }

  /** A call of the admin API, at a path under `/admin/realms`. */
  async admin(method, path, json) {
    const api = new Api(`${this.origin}/admin/realms`).as(await this.passwordGrant('master', 'admin-cli', ADMIN));
    return ok(api.send(method, path, { json }));
  }

  /** `kc.sh export`, for which the server must be stopped. */
  export(...args) {
    return mustFinish(kc(this.#home, ['export', '--optimized', ...args]));
  }
}
