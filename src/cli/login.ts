import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Command } from 'commander';
import { z } from 'zod';
import { DEVICE_GRANT } from '../auth/device/poll.js';
import { randomSecret, sha256 } from '../auth/secrets.js';
import { isSecureUrl, PATHS, publicUrl } from '../config/paths.js';

const WAIT_SECONDS = 25;

interface LoginOptions {
  issuer: string;
  clientId: string;
  scope?: string;
  deviceName: string;
}

const endpoints = z.object({ device_authorization_endpoint: z.url(), token_endpoint: z.url() });
const codes = z.object({
  device_code: z.string(),
  user_code: z.string(),
  verification_uri: z.string(),
  verification_uri_complete: z.string().optional(),
  expires_in: z.number(),
  interval: z.number().default(5),
});

interface Reply {
  status: number;
  body: Record<string, unknown>;
  held: boolean;
}

/** What a server sent, safe for a terminal. */
const plain = (text: unknown): string => String(text).replace(/\p{Cc}/gu, ' ');

async function ask(url: string, form?: Record<string, string>, headers: Record<string, string> = {}): Promise<Reply> {
  const signal = AbortSignal.timeout((WAIT_SECONDS + 10) * 1000);
  const request = { method: form ? 'POST' : 'GET', body: form && new URLSearchParams(form), headers, signal };
  const response = await fetch(url, request).catch((error) => {
    throw new Error(`cannot reach ${url}: ${error.cause?.code ?? error.cause?.message ?? error.message}`);
  });
  const body = ((await response.json().catch(() => null)) ?? {}) as Reply['body'];
  return { status: response.status, body, held: response.headers.has('Preference-Applied') };
}

function expected<Schema extends z.ZodType>(schema: Schema, { status, body }: Reply, what: string): z.output<Schema> {
  const parsed = schema.safeParse(body);
  if (parsed.success) return parsed.data;
  throw new Error(
    `${what}: ${plain(body.error ? `${body.error} (${body.error_description ?? 'no description'})` : `HTTP ${status}`)}`,
  );
}

async function showCode({
  user_code,
  verification_uri,
  verification_uri_complete,
}: z.output<typeof codes>): Promise<void> {
  const { default: qrcode } = await import('qrcode');
  const picture = await qrcode.toString(verification_uri_complete ?? verification_uri, {
    type: 'terminal',
    small: true,
  });
  process.stderr.write(
    `${picture}\nScan the QR code, or go to ${plain(verification_uri)} and enter the code ${plain(user_code)}\n`,
  );
}

/** RFC 8628 3.5, from the device's side. */
async function awaitTokens(
  url: string,
  form: Record<string, string>,
  started: z.output<typeof codes>,
): Promise<object> {
  const expiresAt = Date.now() + started.expires_in * 1000;
  for (let { interval } = started; ; ) {
    const reply = await ask(url, form, { Prefer: `wait=${WAIT_SECONDS}` }).catch(() => undefined);
    const error = reply?.body.error;
    if (!reply || reply.status >= 500) {
      if (Date.now() > expiresAt) throw new Error('the code expired while the server could not be reached');
    } else if (error === 'slow_down') {
      interval += 5;
    } else if (error !== 'authorization_pending') {
      return expected(z.looseObject({ access_token: z.string() }), reply, 'not signed in');
    }
    if (!reply?.held || error !== 'authorization_pending') await sleep(interval * 1000);
  }
}

async function login({ issuer, clientId, scope, deviceName }: LoginOptions): Promise<void> {
  if (!isSecureUrl(issuer)) {
    throw new Error('--issuer must be an https URL, or an http one on loopback');
  }
  const server = expected(
    endpoints,
    await ask(publicUrl(issuer, PATHS.openidConfiguration)),
    `no device sign-in at ${issuer}`,
  );
  const code_verifier = randomSecret();
  const request = {
    client_id: clientId,
    scope: scope ?? '',
    device_name: deviceName,
    code_challenge: sha256(code_verifier).toString('base64url'),
    code_challenge_method: 'S256',
  };
  const started = expected(codes, await ask(server.device_authorization_endpoint, request), 'no code was given');
  await showCode(started);
  const poll = { grant_type: DEVICE_GRANT, client_id: clientId, device_code: started.device_code, code_verifier };
  console.log(JSON.stringify(await awaitTokens(server.token_endpoint, poll, started), null, 2));
}

export function addLogin(program: Command): void {
  program
    .command('login')
    .description('sign this terminal in as a device, and print its tokens as JSON')
    .requiredOption('--issuer <url>', 'the service’s public URL')
    .requiredOption('--client-id <id>', 'a public client with the device_code grant')
    .option('--scope <scopes>', 'separated by spaces; unset, all that the client may have')
    .option('--device-name <name>', 'shown to the viewer who approves', `Terminal on ${hostname()}`.slice(0, 100))
    .action(login);
}
