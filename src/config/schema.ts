import { z } from 'zod';
import { boxKeyFields } from './box-keys.js';
import { brand, defaultBrand } from './brands.js';
import { supportConsole } from './console.js';
import { DAY, flag, name, scope, secret, secureUrl, whole } from './fields.js';
import { publicKeys, tokens } from './tokens.js';
import { oldTokens, provider } from './upstream.js';
import { webhooks } from './webhooks.js';

const port = whole(0, 65_535);
const host = name.default('127.0.0.1').describe('The address to listen on.');
const limit = (value: number, what: string) => whole(0, 1e12).default(value).describe(what);

const tls = {
  cert: name.describe('PEM file with the certificate chain.'),
  key: name.describe('PEM file with the private key.'),
  ca: name.optional().describe('PEM file with the authority that must have signed the peer: mutual TLS.'),
};

const userCode = z.strictObject({
  alphabet: z
    .string()
    .regex(/^(?!.*(.).*\1)[A-Z0-9]{2,}$/, 'must be two or more different characters from A-Z and 0-9')
    .default('BCDFGHJKMNPQRSTVWXZ3479')
    .describe('The characters of a user code.'),
  length: whole(1, 32).default(8).describe('How many characters a user code has.'),
});

const device = z.strictObject({
  code_lifetime: whole(1, DAY).default(1800).describe('How long a box’s codes last.'),
  interval: whole(1, 3600).default(5).describe('How long a box should wait between polls.'),
  verification_uri: z
    .string()
    .trim()
    .refine((uri) => uri === '' || (/^https?:\/\/[^#\s]+$/.test(uri) && URL.canParse(uri)), {
      message: 'must be an http(s) URL with no fragment, or ""',
    })
    .optional()
    .describe('Where the viewer enters the code. Unset: the hosted page, or "" where pages are off.'),
  user_code: userCode.prefault({}),
  redeem_retry_window: whole(0, 600)
    .default(0)
    .describe('How long a spent device code still gives tokens for its session, until the first refresh.'),
  one_session_per_serial: flag
    .default(false)
    .describe('A box that signs in again with the same `serial_number` replaces its earlier session.'),
  visit_lifetime: whole(0, 365 * DAY)
    .default(DAY)
    .describe('How long a visit lasts, as the consent page offers it; 0 offers none.'),
});

/** The same keys, all optional and with no defaults, for a client to override. */
function overrides<Shape extends z.ZodRawShape>(schema: z.ZodObject<Shape>) {
  const entries = Object.entries(schema.shape).map(([key, field]) => [
    key,
    z.optional(field instanceof z.ZodDefault ? field.unwrap() : field),
  ]);
  const shape: { [Key in keyof Shape]: z.ZodOptional<z.ZodType<z.output<Shape[Key]>>> } = Object.fromEntries(entries);
  return z.strictObject(shape);
}

const client = z.strictObject({
  client_id: name.regex(/^[!-~]{0,200}$/, 'must be ASCII with no spaces').describe('What the client calls itself.'),
  name: name.optional().describe('Shown to viewers. Unset: the id.'),
  brand: name.optional().describe('The id of the brand that its pages have. Unset: that of the address they are at.'),
  secret: z.string().min(1).optional().describe('Makes the client confidential. Use a long random one.'),
  jwks: publicKeys
    .optional()
    .describe('Public keys, as a JWK set, for `private_key_jwt`. They make the client confidential.'),
  jwks_uri: secureUrl.optional().describe('The same, fetched from the client.'),
  box: flag.default(false).describe('Makes each of its sessions a box, whatever the grant.'),
  require_flags: z
    .array(name)
    .min(1)
    .optional()
    .describe(
      'Only an account with one of these flags, such as a subscription, can sign a new box in with this client.',
    ),
  logins: z
    .array(name)
    .min(1)
    .optional()
    .describe('Only someone who logged in by one of these may approve or authorize it.'),
  grants: z
    .array(z.enum(['device_code', 'authorization_code', 'password', 'link_token', 'box_key', 'refresh_token']))
    .default([])
    .describe('How it may get tokens.'),
  scopes: z
    .array(scope)
    .default(['openid', 'profile', 'email'])
    .describe('What it may ask for. A request that names none gets them all.'),
  redirect_uris: z.array(name).default([]).describe('Matched exactly, but for the port of a loopback URI.'),
  post_logout_redirect_uris: z.array(name).default([]).describe('Where `/oauth/logout` may send a browser on to.'),
  permissions: z
    .array(z.enum(['manage_devices', 'introspect', 'act_for_users', 'link_boxes', 'read_users', 'manage_users']))
    .default([])
    .describe('The first is for its users’ tokens; the others are its own, and need a secret or keys.'),
  ...boxKeyFields,
  default: flag.default(false).describe('Serves a password grant that names no client.'),
  strict_jsonapi: flag.default(false).describe('`POST /device` leaves out the top-level copy of its attributes.'),
  device: overrides(device)
    .extend({ user_code: overrides(userCode).optional() })
    .optional()
    .describe('Overrides of the `device` keys, but for `max_per_account`, `max_by_flag` and `when_full`.'),
  tokens: overrides(tokens).optional().describe('Overrides of the `tokens` keys.'),
});

/** Every setting. Defaults, checks and docs/configuration.md all come from here. */
export const configSchema = z.strictObject({
  issuer: name.describe('The public URL of the service, which may have a path. It must be https unless loopback.'),
  secret: secret.describe(
    '32 or more random characters. Encrypts the stored keys, among them the one that hashes codes.',
  ),
  other_secrets: z.array(secret).default([]).describe('Also accepted, while `secret` is being changed.'),
  store: z
    .strictObject({
      url: name
        .regex(/^(sqlite:|mongodb:\/\/|mongodb\+srv:\/\/)./, 'must start with sqlite:, mongodb:// or mongodb+srv://')
        .default('sqlite:./data/sofakey.db')
        .describe('`sqlite:PATH`, or a MongoDB URL. With no database in the URL, `sofakey` is used.'),
    })
    .prefault({}),
  http: z
    .strictObject({
      host,
      port: port.default(8080).describe('The HTTP port.'),
      trusted_proxies: z
        .array(name)
        .optional()
        .describe('Addresses or CIDR ranges whose `X-Forwarded-For` counts. An https issuer must set it.'),
      path_aliases: z
        .record(z.string(), name)
        .default({})
        .describe('Old paths, each with the path that it stands for.'),
      drain: whole(0, 600)
        .default(0)
        .describe(
          'Seconds after SIGTERM for which `/readyz` is 503 while all else is served, so that a balancer can move away.',
        ),
      max_connections: whole(1, 1e7).default(50_000).describe('Open connections; more are dropped.'),
      max_in_flight: whole(1, 1e7).default(2000).describe('Requests being worked on, held polls aside; more get 503.'),
      max_held_polls: whole(0, 1e7)
        .default(20_000)
        .describe('Polls held for `Prefer: wait`; more are answered at once.'),
    })
    .prefault({}),
  grpc: z
    .strictObject({
      host,
      port: port.default(50_052).describe('The port of `AuthService`.'),
      tls: z.strictObject(tls).optional(),
    })
    .prefault({}),
  metrics: z
    .strictObject({
      host,
      port: port.default(9464).describe('Serves `/metrics`, if the `metrics` key is given at all.'),
      accounts_port: port.optional().describe('The same for `--role accounts`, which serves none without it.'),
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
            .describe('PEM certificate chain, shown by the service and by the API as its client.'),
          key: tls.key.optional().describe('PEM file with the private key.'),
          ca: tls.ca,
          mutual: flag
            .default(true)
            .describe('With `false`, `ca` only checks the service; clients need no certificate.'),
          server_name: name.optional().describe('The name in the service’s certificate, if not the target’s host.'),
        })
        .optional(),
    })
    .prefault({}),
  log: z
    .strictObject({
      level: z
        .enum(['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'])
        .default('info')
        .describe('Waiting polls and health checks are logged at `debug`.'),
    })
    .prefault({}),
  device: device
    .extend({
      max_per_account: whole(0, 1000)
        .default(0)
        .describe('Signed-in boxes per account, over all clients; 0 is no cap.'),
      max_by_flag: z
        .record(name, whole(0, 1000))
        .default({})
        .describe(
          'The cap on boxes for accounts with each flag, such as a plan. The largest that an account has takes the place of `max_per_account`; 0 is no cap.',
        ),
      when_full: z
        .enum(['refuse', 'sign_out_oldest'])
        .default('refuse')
        .describe('What one more box meets at the cap.'),
    })
    .prefault({}),
  tokens: tokens.prefault({}),
  pages: z
    .strictObject({
      enabled: flag.default(true).describe('Serves `/device`, `/account` and `/oauth/authorize`.'),
      login_first: flag.default(false).describe('`/device` asks for login before the code.'),
      logins: z
        .array(name)
        .min(1)
        .optional()
        .describe('The ways to log in. Unset: `password`, then each provider with a `client_id`.'),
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
        .describe('How long each count lasts from its first entry. 0 turns all limits off; 0 below turns one off.'),
      wrong_codes_per_account: limit(10, 'Wrong user codes from one account.'),
      wrong_codes_per_address: limit(50, 'Wrong user codes from one IPv4 address or IPv6 /64.'),
      wrong_codes_anonymous: limit(
        1000,
        'Wrong user codes before login, in all. Past it, the page asks for login first.',
      ),
      failed_logins_per_account_and_address: limit(10, 'Wrong passwords for one username from one address.'),
      failed_logins_per_account: limit(100, 'Wrong passwords for one username.'),
      failed_logins_per_address: limit(100, 'Wrong passwords from one address.'),
      wrong_pins_per_session: limit(5, 'Wrong PINs from one device.'),
      device_requests_per_address: limit(1000, 'Requests for codes, and sign-ins by link token, from one address.'),
      failed_old_tokens_per_address: limit(100, 'Refused old refresh tokens from one address.'),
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
