import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { Webhook } from 'standardwebhooks';
import { eventually } from '../support/system.js';

export const secretOf = (seed) => `whsec_${Buffer.alloc(32, seed).toString('base64')}`;
export const SECRET = secretOf('first');

export function verifies(secret, { body, headers }) {
  try {
    new Webhook(secret).verify(body, headers);
    return true;
  } catch {
    return false;
  }
}

/** A receiver on loopback. `answer` gives a status, a status and headers, or nothing to leave the request hanging. */
export class Endpoint {
  requests = [];
  answer = () => 204;
  #server = createServer(async (request, response) => {
    const body = await text(request).catch(() => undefined);
    if (body === undefined) return;
    const seen = { ...JSON.parse(body), body, path: request.url, headers: request.headers };
    const [status, headers] = [this.answer(seen)].flat();
    this.requests.push({ ...seen, id: request.headers['webhook-id'], status });
    if (status) response.writeHead(status, headers).end();
  });

  async open() {
    await once(this.#server.listen(this.port ?? 0, '127.0.0.1'), 'listening');
    this.port = this.#server.address().port;
    return this;
  }

  close() {
    this.#server.close();
    this.#server.closeAllConnections();
  }

  get url() {
    return `http://127.0.0.1:${this.port}/hooks/tv`;
  }

  get taken() {
    return this.requests.filter(({ status }) => status < 300);
  }

  /** Its entry in the config. */
  webhook(extra) {
    return { id: 'crm', url: this.url, secret: SECRET, ...extra };
  }

  /** The events that it has taken, once there are this many. */
  takes(count) {
    return eventually(`${count} events to be taken`, () => this.taken.length >= count && this.taken);
  }

  sees(count) {
    return eventually(`${count} requests`, () => this.requests.length >= count && this.requests);
  }
}

/** Gives a function that opens an endpoint for one test. */
export function useEndpoints() {
  const endpoints = [];
  afterEach(() => {
    for (const endpoint of endpoints.splice(0)) endpoint.close();
  });
  return () => {
    endpoints.push(new Endpoint());
    return endpoints.at(-1).open();
  };
}
