import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { decodeJwt, SignJWT } from 'jose';
import { freePort } from '../support/system.js';
import { adminAnswer } from './fake-keycloak-admin.js';

const CLIENT_SECRET = 'the secret+of/sofakey%at:Keycloak';
const { privateKey, publicKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
const OIDC = '/realms/tv/protocol/openid-connect';
const REFUSED = [400, { error: 'invalid_grant', error_description: 'Invalid user credentials' }];

export const CAEP = 'https://schemas.openid.net/secevent/caep/event-type/';
export const RISC = 'https://schemas.openid.net/secevent/risc/event-type/';

/**
 * A stand-in for Keycloak on a test's own clock, which answers as 26.7.3 was seen to. test/keycloak holds the real one
 * to the same behaviour. Setting `fault` to a handler puts that in its place.
 */
export class FakeKeycloak {
  users = new Map();
  adminEvents = [];
  userEvents = [];
  /** The path of each request. */
  requests = [];
  serviceAccountId = randomUUID();
  /** The service account's roles, and what the realm has switched on. */
  roles = ['view-users', 'view-events'];
  eventsEnabled = true;
  directGrants = true;
  /** `down` or `off`, for the people who have a `federationLink`. */
  directory = 'up';
  /** Answers as versions before 26 do. */
  isOld = false;
  /** Whoever logs in next on its page, which has no form. */
  next;
  #codes = new Map();

  static async start(now) {
    const keycloak = Object.assign(new FakeKeycloak(), { now });
    const port = await freePort();
    keycloak.issuer = `http://127.0.0.1:${port}/realms/tv`;
    keycloak.tokenUrl = `http://127.0.0.1:${port}${OIDC}/token`;
    keycloak.server = createServer((request, response) => keycloak.#serve(request, response)).listen(port, '127.0.0.1');
    await once(keycloak.server, 'listening');
    return keycloak;
  }

  stop() {
    this.server.closeAllConnections();
    this.server.close();
  }

  /** An entry of `providers`. */
  settings({ follow, ...extra } = {}) {
    return {
      id: 'main',
      issuer: this.issuer,
      client_id: 'sofakey',
      client_secret: CLIENT_SECRET,
      app_tokens: { require: { azp: 'phone', typ: 'Bearer' } },
      flags_claim: 'realm_access.roles',
      follow: follow === false ? undefined : { api: 'keycloak', max_rate: 1000, ...follow },
      ...extra,
    };
  }

  /** A new person, who was made a day ago and is the next to log in. */
  person(extra) {
    const id = extra?.id ?? randomUUID();
    const username = `u${randomUUID().slice(0, 8)}`;
    const createdTimestamp = this.now() - 86_400_000;
    this.next = {
      ...{ id, username, createdTimestamp, enabled: true, notBefore: 0, roles: ['HD'] },
      ...{ firstName: 'Pia', email: `${username}@example.com`, emailVerified: true },
      ...{ password: `the password of ${username}`, passwordAt: createdTimestamp + 130, ...extra },
    };
    this.users.set(id, this.next);
    return this.next;
  }

  logAdminEvent(operationType, resourcePath) {
    if (this.eventsEnabled)
      this.adminEvents.unshift({ id: randomUUID(), time: this.now(), operationType, resourcePath });
  }

  update(user, fields) {
    Object.assign(user, fields);
    this.logAdminEvent('UPDATE', `users/${user.id}`);
  }

  remove(user) {
    this.users.delete(user.id);
    this.logAdminEvent('DELETE', `users/${user.id}`);
  }

  /** As the person does it. */
  changePassword(user, password = randomUUID()) {
    Object.assign(user, { password, passwordAt: this.now() });
    const event = { id: randomUUID(), time: this.now(), type: 'UPDATE_PASSWORD', userId: user.id };
    if (this.eventsEnabled) this.userEvents.unshift(event);
  }

  signOutEverywhere(user) {
    user.notBefore = Math.floor(this.now() / 1000);
    this.logAdminEvent('ACTION', `users/${user.id}/logout`);
  }

  /** Gives the function that restores it. */
  backUp() {
    const { users, adminEvents, userEvents } = this;
    const copy = structuredClone({ users, adminEvents, userEvents });
    return () => Object.assign(this, copy);
  }

  sign(claims, header, key = privateKey) {
    return new SignJWT({ iss: this.issuer, iat: Math.floor(this.now() / 1000), jti: randomUUID(), ...claims })
      .setProtectedHeader({ alg: 'RS256', kid: 'key', typ: 'JWT', ...header })
      .sign(key);
  }

  claimsOf({ id, username, firstName, email, emailVerified, roles }) {
    const names = { preferred_username: username, name: firstName, given_name: firstName };
    return { sub: id, ...names, email, email_verified: emailVerified, realm_access: { roles } };
  }

  /** What a client gets when the person logs in to it. The tokens last for a year of either clock. */
  async tokens(user, azp = 'phone', { auth_time = Math.floor(this.now() / 1000), nonce } = {}) {
    const common = { azp, auth_time, exp: Math.floor(Math.max(this.now(), Date.now()) / 1000) + 365 * 86_400 };
    const [access_token, id_token, refresh_token] = await Promise.all([
      this.sign({ ...common, ...this.claimsOf(user), typ: 'Bearer' }),
      this.sign({ ...common, ...this.claimsOf(user), typ: 'ID', aud: azp, nonce }),
      this.sign({ ...common, sub: user.id, typ: 'Offline' }),
    ]);
    return { access_token, id_token, refresh_token, token_type: 'Bearer', expires_in: 300 };
  }

  /** A Security Event Token about the person, of an event that happens now. */
  signal(user, type, event, claims) {
    const events = { [type]: { event_timestamp: Math.floor(this.now() / 1000), ...event } };
    const sub_id = { format: 'iss_sub', iss: this.issuer, sub: user.id };
    return this.sign({ aud: 'sofakey', sub_id, events, ...claims }, { typ: 'secevent+jwt' });
  }

  /** How often it was asked about this person, or about anyone. */
  checks(user) {
    const pattern = new RegExp(`/tv/users/${user ? encodeURIComponent(user.id) : '[^/]+'}$`);
    return this.requests.filter((path) => pattern.test(path)).length;
  }

  async #grant(form) {
    const { grant_type, client_id } = form;
    if (client_id === 'sofakey' && form.client_secret !== CLIENT_SECRET) return [401, { error: 'unauthorized_client' }];
    if (grant_type === 'client_credentials') {
      this.serviceToken ??= await this.sign({ sub: this.serviceAccountId });
      return [200, { access_token: this.serviceToken, expires_in: 300 }];
    }
    let [user, login] = [];
    if (grant_type === 'password') {
      if (!this.directGrants) return [400, { error: 'unauthorized_client' }];
      const named = [...this.users.values()].find(({ username, email }) => [username, email].includes(form.username));
      user = named?.password === form.password && !named.lockedOut ? named : undefined;
    } else if (grant_type === 'refresh_token' && form.refresh_token) {
      login = decodeJwt(form.refresh_token);
      user = this.users.get(login.sub);
      if (login.iat < user?.notBefore) return REFUSED;
    } else [user, login] = this.#codes.get(form.code) ?? [];
    return user?.enabled ? [200, await this.tokens(user, client_id, login)] : REFUSED;
  }

  async #answer(request, response, { pathname, origin, searchParams: query }) {
    if (pathname.startsWith('/admin/')) {
      const isOurs = request.headers.authorization === `Bearer ${this.serviceToken}`;
      return isOurs ? adminAnswer(this, pathname, query) : [401, { error: 'HTTP 401 Unauthorized' }];
    }
    if (pathname === `${OIDC}/token`) return this.#grant(Object.fromEntries(new URLSearchParams(await text(request))));
    if (pathname === `${OIDC}/certs`) return [200, { keys: [{ ...publicKey.export({ format: 'jwk' }), kid: 'key' }] }];
    if (pathname === `${OIDC}/auth`) {
      const code = randomUUID();
      this.#codes.set(code, [this.next, { nonce: query.get('nonce') }]);
      const answer = new URLSearchParams({ code, state: query.get('state') });
      response.setHeader('Location', `${query.get('redirect_uri')}?${answer}`);
      return [302, {}];
    }
    if (pathname !== '/realms/tv/.well-known/openid-configuration') return [404, { error: 'Realm does not exist' }];
    const endpoints = { authorization_endpoint: `${origin}${OIDC}/auth`, token_endpoint: this.tokenUrl };
    const methods = { token_endpoint_auth_methods_supported: ['client_secret_post'] };
    return [200, { issuer: this.issuer, jwks_uri: `${origin}${OIDC}/certs`, ...endpoints, ...methods }];
  }

  async #serve(request, response) {
    const url = new URL(request.url, this.issuer);
    this.requests.push(url.pathname);
    const answer = async () => {
      const [status, body] = await this.#answer(request, response, url);
      response.writeHead(status, { 'Content-Type': 'application/json' }).end(JSON.stringify(body));
    };
    return this.fault ? this.fault(request, response, answer) : answer();
  }
}
