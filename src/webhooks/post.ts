import { request as httpRequest, type IncomingMessage } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { Webhook } from 'standardwebhooks';
import { toSeconds } from '../auth/time.js';
import type { WebhookConfig } from '../config/webhooks.js';
import { VERSION } from '../system/package-file.js';
import type { Outcome } from './context.js';
import type { Message } from './events.js';

/** A reply's body is read only so that its connection can be used again. */
const MAX_REPLY_BYTES = 64 * 1024;
/** These speak of the endpoint, and not of the event. */
const BUSY_STATUSES = [429, 502, 503, 504];

export interface Attempt {
  outcome: Outcome;
  /** For the operator. It quotes neither the URL, which may hold a token, nor the reply, which may quote the event. */
  detail: string;
  /** Seconds, from `Retry-After`. */
  retryAfter?: number;
}

function signedHeaders(secrets: string[], id: string, body: string): Record<string, string> {
  // The time of day and not the injected clock, since the receiver compares it with its own.
  const sentAt = new Date();
  return {
    'content-type': 'application/json',
    'user-agent': `sofakey/${VERSION}`,
    'webhook-id': id,
    'webhook-timestamp': String(toSeconds(sentAt.getTime())),
    'webhook-signature': secrets.map((secret) => new Webhook(secret).sign(id, sentAt, body)).join(' '),
  };
}

function secondsToWait(header = ''): number | undefined {
  const seconds = /^\d+$/.test(header) ? Number(header) : (Date.parse(header) - Date.now()) / 1000;
  return seconds > 0 ? seconds : undefined;
}

function judge({ statusCode: status = 0, headers }: IncomingMessage): Attempt {
  if (status >= 200 && status < 300) return { outcome: 'delivered', detail: `HTTP ${status}` };
  return {
    outcome: BUSY_STATUSES.includes(status) ? 'unavailable' : 'refused',
    detail: status >= 300 && status < 400 ? `HTTP ${status}, and redirects are not followed` : `HTTP ${status}`,
    retryAfter: secondsToWait(headers['retry-after']),
  };
}

/** Signs and posts one message. It is node:http and not fetch, which takes several times the CPU from the polls. */
export function post(webhook: WebhookConfig, { id, type, at, data }: Message, signal?: AbortSignal): Promise<Attempt> {
  const body = JSON.stringify({ type, timestamp: new Date(at).toISOString(), data });
  const url = new URL(webhook.url);
  const send = url.protocol === 'https:' ? httpsRequest : httpRequest;
  return new Promise((resolve) => {
    let attempt: Attempt | undefined;
    const request = send(url, { method: 'POST', headers: signedHeaders(webhook.secret, id, body), signal });
    const timer = setTimeout(
      () => request.destroy(new Error(`no answer within ${webhook.timeout} s`)),
      webhook.timeout * 1000,
    );
    request.on('response', (response) => {
      attempt = judge(response);
      let size = 0;
      response.on('data', (chunk: Buffer) => {
        size += chunk.length;
        if (size > MAX_REPLY_BYTES) request.destroy();
      });
    });
    request.on('error', ({ code, message }: NodeJS.ErrnoException) => {
      attempt ??= { outcome: 'unavailable', detail: code ?? message };
    });
    request.on('close', () => {
      clearTimeout(timer);
      resolve(attempt ?? { outcome: 'unavailable', detail: 'the connection closed with no answer' });
    });
    request.end(body);
  });
}
