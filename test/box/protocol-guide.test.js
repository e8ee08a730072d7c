import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { STATUS_CODES } from 'node:http';
import { join } from 'node:path';
import { expect } from 'chai';
import { parse } from 'yaml';
import { basic, ok, V1 } from '../support/api.js';
import { BACKEND_SECRET } from '../support/settings.js';
import { ROOT } from '../support/system.js';
import { useWorld } from '../support/world.js';
import { newKey } from './signers.js';

const GUIDE = readFileSync(join(ROOT, 'docs/box-protocol.md'), 'utf8');
const blocks = (language) =>
  [...GUIDE.matchAll(new RegExp(`^\`{3}${language}\n(.*?)\n\`{3}$`, 'gms'))].map(([, text]) => text);
const [CONFIG, KEYED] = blocks('yaml').map((text) => parse(text));

/** Fields that differ from run to run. The guide's value then stands for the real one, wherever it comes again. */
const VARYING = /^(id|user_id|(device|user)_code|(access|refresh|link)_token|DPoP-Nonce)$/;
/** Fields of which only the type is compared. */
const FREE = /_timestamp$|^(detail|server_time)$/;

function message(text) {
  const [head, body] = text.split('\n\n');
  const [first, ...lines] = head.split('\n');
  return { first, headers: Object.fromEntries(lines.map((line) => line.split(': '))), body };
}

/** Follows the guide against a server, and keeps the real value of each one that the guide has shown. */
class Reader {
  real = new Map();

  constructor(world) {
    this.world = world;
    this.real.set(CONFIG.issuer, world.issuer);
  }

  /** Signs what the guide shows shortened, as its table of JWTs says. */
  sign(key, serial) {
    const keep = (shown) => (_error, jwt) => this.real.set(shown, jwt);
    const proof = { htm: 'POST', htu: `${this.world.issuer}${V1}/access_tokens`, iat: 0, jti: randomUUID() };
    key.signProof({ ...proof, nonce: this.real.get('Xk3v...nonce') }, keep('eyJ0...proofWithNonce'));
    key.signProof(proof, keep('eyJ0...proof'));
    const claims = { sub: serial, aud: this.world.issuer, jti: randomUUID() };
    key.signJwt({ ...claims, exp: 600 }, keep('eyJh...key1970'));
    if (!this.real.has('eyJh...key'))
      key.signJwt({ ...claims, exp: Math.floor(this.world.time / 1000) + 600 }, keep('eyJh...key'));
  }

  fill(text) {
    return [...this.real].reduce((filled, [shown, real]) => filled.replaceAll(shown, real), text);
  }

  /** What the guide shows, with the values that may differ taken from the real reply. */
  expected(shown, real, name) {
    if (Array.isArray(shown)) return shown.map((item, index) => this.expected(item, real?.[index]));
    if (typeof shown === 'object') {
      const fields = Object.entries(shown).map(([key, value]) => [key, this.expected(value, real?.[key], key)]);
      return Object.fromEntries(fields);
    }
    if (typeof shown !== typeof real) return shown;
    if (FREE.test(name)) return real;
    if (VARYING.test(name) && !this.real.has(shown)) this.real.set(shown, real);
    return typeof shown === 'string' ? this.fill(shown) : shown;
  }

  async check(requestText, replyText) {
    const [request, shown] = [message(this.fill(requestText)), message(replyText)];
    const [method, path] = request.first.split(' ');
    const { Host, ...headers } = request.headers;
    expect(`https://${Host}`).to.equal(CONFIG.issuer);
    const reply = await this.world.api.send(method, path, { headers, body: request.body });
    const got = {
      first: `HTTP/1.1 ${reply.status} ${STATUS_CODES[reply.status]}`,
      headers: Object.fromEntries(Object.keys(shown.headers).map((name) => [name, reply.headers.get(name)])),
      body: reply.body,
    };
    const expected = this.expected({ ...shown, body: shown.body ? JSON.parse(shown.body) : '' }, got);
    expect(got, requestText).to.deep.equal(expected);
    return reply;
  }
}

describe('The protocol guide', () => {
  const world = useWorld('sqlite', {
    clients: [
      ...CONFIG.clients,
      ...KEYED.clients,
      { client_id: 'billing', secret: BACKEND_SECRET, permissions: ['link_boxes'] },
    ],
  });

  it('shows the reply that a server gives to each of its requests', async () => {
    const { phone, user } = await world.home({ username: 'ana@example.com', flags: ['subscriber'], pin: '4821' });
    const key = newKey();
    const link = { serial_number: 'SN1', user_id: user.id, client_id: 'operator-box', public_keys: [key.pem] };
    await ok(world.api.with(basic('billing', BACKEND_SECRET)).post('/boxes', link));
    const reader = new Reader(world);
    const messages = blocks('http');
    const statuses = [];
    while (messages.length > 0) {
      reader.sign(key, link.serial_number);
      const reply = await reader.check(...messages.splice(0, 2));
      if (reply.status === 202) await ok(phone.verify({ user_code: reader.fill('BCDFGHJK') }));
      statuses.push(reply.status);
    }
    expect(statuses).to.deep.equal([200, 202, 201, 201, 200, 201, 200, 400, 201, 201, 400, 400, 201]);
  });
});
