import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { SignJWT } from 'jose';
import { basic, ok, V1 } from '../support/api.js';

export const JWT_BEARER = 'urn:ietf:params:oauth:grant-type:jwt-bearer';
export const BILLING_SECRET = 'the billing system’s secret';

export const stb = (client_id, extra) => ({ client_id, grants: ['box_key', 'device_code', 'refresh_token'], ...extra });
export const BILLING = { client_id: 'billing', secret: BILLING_SECRET, permissions: ['link_boxes'] };

export const billing = (world) => world.api.with(basic('billing', BILLING_SECRET));

let rsa;

/** Finding an RSA key is slow, so there is one. */
export function keyPair(alg = 'ES256') {
  if (alg === 'ES256') return { alg, ...generateKeyPairSync('ec', { namedCurve: 'P-256' }) };
  rsa ??= { alg, ...generateKeyPairSync('rsa', { modulusLength: 2048 }) };
  return rsa;
}

export const pem = ({ publicKey }) => publicKey.export({ format: 'pem', type: 'spki' });
export const der = ({ publicKey }) => publicKey.export({ format: 'der', type: 'spki' }).toString('base64');
export const jwk = ({ publicKey }) => publicKey.export({ format: 'jwk' });

/** An operator's box, as it leaves the factory. */
export class KeyedBox {
  constructor(world, { serial = `SN-${randomUUID()}`, key = keyPair(), client_id = 'stb' } = {}) {
    Object.assign(this, { world, serial, key, client_id });
    this.path = `${V1}/boxes/${encodeURIComponent(serial)}`;
  }

  link({ id }, fields) {
    const { serial, client_id, key } = this;
    const body = { serial_number: serial, user_id: id, client_id, public_keys: [pem(key)], ...fields };
    return billing(this.world).post('/boxes', body);
  }

  unlink() {
    return billing(this.world).send('DELETE', this.path);
  }

  read() {
    return billing(this.world).get(this.path);
  }

  jwt(claims, { alg, privateKey } = this.key) {
    const now = Math.floor(this.world.time / 1000);
    const usual = { sn: this.serial, aud: this.world.issuer, iat: now, exp: now + 600, jti: randomUUID() };
    return new SignJWT({ ...usual, ...claims }).setProtectedHeader({ alg }).sign(privateKey);
  }

  /** Sends this JWT, or a new one. */
  async signIn({ token, api = this.world.api, credentials, ...extra } = {}) {
    const body = { grant_type: 'stb_pwless', credentials: { token: token ?? (await this.jwt()), ...credentials } };
    return api.post('/access_tokens', { ...body, ...extra });
  }
}

/** A new household with a linked box. */
export async function homeWithBox(world, { account, ...options } = {}) {
  const home = await world.home(account);
  const box = new KeyedBox(world, options);
  await ok(box.link(home.user));
  const boxSessions = async () =>
    (await home.phone.sessions()).filter(({ attributes }) => attributes.client_id !== 'companion');
  return { ...home, box, boxSessions };
}
