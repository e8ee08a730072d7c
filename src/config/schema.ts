import { z } from 'zod';
import { brand, defaultBrand } from './brands.js';
import { client } from './clients.js';
import { supportConsole } from './console.js';
import { device } from './device.js';
import { DAY, flag, name, secret, whole } from './fields.js';
import { tokens } from './tokens.js';
import { oldTokens, provider } from './upstream.js';
import { webhooks } from './webhooks.js';

const port = whole(0, 65_535);
const host = name
  .default('127.0.0.1')
  .describe('The IP address that this port is opened on. Use `0.0.0.0` for other machines to reach it.');
const limit = (value: number, what: string) => whole(0, 1e12).default(value).describe(what);

const tls = {
  cert: name.describe('The PEM file with the certificate chain that this gRPC port shows.'),
  key: name.describe('The PEM file with the private key of `cert`.'),
  ca: name
    .optional()
    .describe(
      'The PEM file with the authority that must have signed the other end’s certificate. It turns mutual TLS on.',
    ),
};

/** Every setting. Defaults, checks and docs/configuration.md all come from here. */
export const configSchema = z.strictObject({
  issuer: name.describe('The public URL of the service, which may have a path. It must be https unless loopback.'),
  secret: secret.describe(
    '32 or more random characters. Encrypts the stored keys, among them the one that hashes codes.',
  ),
  other_secrets: z
    .array(secret)
    .default([])
    .describe('Further secrets that can open the stored keys, for use while `secret` is being changed.'),
  store: z
    .strictObject({
      url: name
        .regex(/^(sqlite:|mongodb:\/\/|mongodb\+srv:\/\/)./, 'must start with sqlite:, mongodb:// or mongodb+srv://')
        .default('sqlite:./data/sofakey.db')
        .describe(
          'Where the data is kept: `sqlite:PATH`, or a MongoDB URL. With no database in the URL, `sofakey` is used.',
        ),
    })
    .prefault({}),
  http: z
    .strictObject({
      host,
      port: port.default(8080).describe('The port of the HTTP API and the viewers’ pages.'),
      trusted_proxies: z
        .array(name)
        .optional()
        .describe(
          'The addresses or CIDR ranges of your proxies, whose `X-Forwarded-For` is believed. An https issuer must set it.',
        ),
      path_aliases: z
        .record(z.string(), name)
        .default({})
        .describe('Paths that boxes have built in from an old server, each with the path of ours that serves it.'),
      drain: whole(0, 600)
        .default(0)
        .describe(
          'Seconds after SIGTERM for which `/readyz` is 503 while all else is served, so that a balancer can move away.',
        ),
      max_connections: whole(1, 1e7)
        .default(50_000)
        .describe('The most HTTP connections that one process keeps open. More are dropped.'),
      max_in_flight: whole(1, 1e7)
        .default(2000)
        .describe('The most requests that one process works on at once, held polls aside. More get 503.'),
      max_held_polls: whole(0, 1e7)
        .default(20_000)
        .describe('The most polls that one process holds open for `Prefer: wait`. More are answered at once.'),
    })
    .prefault({}),
  grpc: z
    .strictObject({
      host,
      port: port.default(50_052).describe('The port of the gRPC `AuthService`, which your own services call.'),
      tls: z.strictObject(tls).optional(),
    })
    .prefault({}),
  metrics: z
    .strictObject({
      host,
      port: port
        .default(9464)
        .describe('The port of Prometheus’s `/metrics`. It is opened only if the `metrics` key is given.'),
      accounts_port: port
        .optional()
        .describe('The port of `/metrics` in a process with `--role accounts`, which serves none without it.'),
    })
    .optional(),
  accounts: z
    .strictObject({
      host,
      port: port.default(50_051).describe('The port of the built-in account service.'),
      target: name
        .optional()
        .describe('`host:port` where the API finds the account service, ours or yours. Unset: `host` and `port`.'),
      token: name
        .regex(/^[!-~]*$/, 'must be ASCII with no spaces')
        .optional()
        .describe('The bearer token that the account service asks for. Unset: derived from `secret`.'),
      tls: z
        .strictObject({
          cert: tls.cert
            .optional()
            .describe(
              'The PEM certificate chain that the account service shows, and that the API shows as its client.',
            ),
          key: tls.key.optional().describe('The PEM file with the private key of `cert`.'),
          ca: tls.ca,
          mutual: flag
            .default(true)
            .describe('With `false`, `ca` only checks the account service, and its clients need no certificate.'),
          server_name: name
            .optional()
            .describe('The name in the account service’s certificate, if it is not the target’s host.'),
        })
        .optional(),
    })
    .prefault({}),
  log: z
    .strictObject({
      level: z
        .enum(['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'])
        .default('info')
        .describe('The least severe level that is logged. Waiting polls and health checks are logged at `debug`.'),
    })
    .prefault({}),
  device: device
    .extend({
      max_per_account: whole(0, 1000)
        .default(0)
        .describe('The most boxes that one account may have signed in, over all clients. 0 is no cap.'),
      max_by_flag: z
        .record(name, whole(0, 1000))
        .default({})
        .describe(
          'The cap on boxes for accounts with each flag, such as a plan. The largest that an account has takes the place of `max_per_account`; 0 is no cap.',
        ),
      when_full: z
        .enum(['refuse', 'sign_out_oldest'])
        .default('refuse')
        .describe(
          'What happens to a new box when its account is at the cap: it is refused, or the oldest box is signed out.',
        ),
    })
    .prefault({}),
  tokens: tokens.prefault({}),
  pages: z
    .strictObject({
      enabled: flag
        .default(true)
        .describe('Whether the viewers’ pages are served: `/device`, `/account` and `/oauth/authorize`.'),
      login_first: flag
        .default(false)
        .describe(
          'With `true`, `/device` has the viewer log in before it takes a code, so nobody can guess codes anonymously.',
        ),
      logins: z
        .array(name)
        .min(1)
        .optional()
        .describe(
          'How viewers may log in on the pages: `password`, or the ids of providers. Unset: `password`, then each provider with a `client_id`.',
        ),
      login_lifetime: whole(1, 365 * DAY)
        .default(3600)
        .describe('How long a browser stays logged in.'),
      locales: name.optional().describe('A folder of `LANGUAGE.json` files that add languages or change wording.'),
      brand: defaultBrand.prefault({}),
    })
    .prefault({}),
  limits: z
    .strictObject({
      window: whole(0, 30 * DAY)
        .default(900)
        .describe(
          'The time over which each of the limits is counted, from its first entry. 0 turns all limits off, and a limit of 0 is off by itself.',
        ),
      wrong_codes_per_account: limit(10, 'The most wrong user codes that one account may try in a window.'),
      wrong_codes_per_address: limit(
        50,
        'The most wrong user codes that one IPv4 address or IPv6 /64 may try in a window.',
      ),
      wrong_codes_anonymous: limit(
        1000,
        'The most wrong user codes that all logged-out browsers together may try in a window. Past it, the page asks for login first.',
      ),
      failed_logins_per_account_and_address: limit(
        10,
        'The most wrong passwords for one username from one address in a window.',
      ),
      failed_logins_per_account: limit(100, 'The most wrong passwords for one username, from anywhere, in a window.'),
      failed_logins_per_address: limit(
        100,
        'The most wrong passwords from one address, for any usernames, in a window.',
      ),
      wrong_pins_per_session: limit(5, 'The most wrong PINs that one device may try in a window.'),
      device_requests_per_address: limit(
        1000,
        'The most requests for codes, and sign-ins by link token, from one address in a window.',
      ),
      failed_old_tokens_per_address: limit(
        100,
        'The most old refresh tokens from one address that may be refused in a window.',
      ),
    })
    .prefault({}),
  audit: z
    .strictObject({
      retention: whole(1, 3650 * DAY)
        .default(90 * DAY)
        .describe('How long audit events are kept.'),
    })
    .prefault({}),
  revocations: z
    .strictObject({
      retention: whole(1, 3650 * DAY)
        .default(7 * DAY)
        .describe('How long a `WatchRevocations` or `WatchSignIns` cursor can be resumed, and a webhook is retried.'),
    })
    .prefault({}),
  console: supportConsole.optional(),
  webhooks,
  clients: z.array(client).default([]),
  brands: z.array(brand).default([]),
  providers: z.array(provider).default([]),
  old_tokens: z.array(oldTokens).default([]),
});

export type Config = z.output<typeof configSchema>;
export type ClientConfig = z.output<typeof client>;
export type DeviceSettings = z.output<typeof device>;
export type TokenSettings = z.output<typeof tokens>;
