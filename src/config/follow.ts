import { z } from 'zod';
import { DAY, flag, name, oneOrMore, secureUrl, whole } from './fields.js';

const maxSignOuts = whole(0, 100_000_000).default(1000);

const follow = z.strictObject({
  api: z
    .enum(['keycloak'])
    .describe('Which admin API the provider has. It is asked as the service account of `client_id`.'),
  every: whole(1, 30 * DAY)
    .default(3600)
    .describe('An account that is in use is checked at the provider when its last check is older than this.'),
  events: flag
    .default(true)
    .describe('Also reads the provider’s event logs, and checks the accounts that they name within 10 seconds.'),
  max_rate: whole(1, 10_000).default(20).describe('The most accounts that each process checks in a second.'),
  max_sign_outs: maxSignOuts.describe(
    'The most accounts that the provider may sign out in a `limits.window`. Past it, following stops until `sofakey follow resume`. 0: no limit.',
  ),
  url: secureUrl
    .optional()
    .describe(
      'Where sofakey reaches the realm, if its admin API is not served at the issuer’s host. It ends in `/realms/NAME`.',
    ),
});

const signals = z.strictObject({
  audience: oneOrMore(name).describe(
    'The `aud` of the Security Event Tokens that the provider pushes to `/login/ID/signals`.',
  ),
  issuer: name
    .optional()
    .describe('The `iss` of the provider’s Security Event Tokens, if it is not the provider’s `issuer`.'),
  jwks_uri: secureUrl
    .optional()
    .describe(
      'The URL of the keys that sign the provider’s Security Event Tokens, if they are not the provider’s usual ones.',
    ),
  max_sign_outs: maxSignOuts.describe(
    'The most accounts that signals may sign out in a `limits.window`. With `follow`, its limit counts in place of this one. 0: no limit.',
  ),
});

/** The keys of a provider that keep it the source of truth. */
export const followKeys = {
  follow: follow.optional(),
  signals: signals.optional(),
  password_grant: flag
    .default(false)
    .describe('A client whose `logins` name this provider has the passwords of its `password` grant checked there.'),
};

export type FollowConfig = z.output<typeof follow>;

/** Where a provider pushes its signals to. */
export const signalsPath = (providerId: string): string => `/login/${providerId}/signals`;

/** The server and the realm in a URL such as `https://id.example.com/auth/realms/tv`. */
export function realmOf(url: string): { server: string; realm: string } | undefined {
  const [, server, realm] = /^(.+)\/realms\/([^/?#]+)\/?$/.exec(url.trim()) ?? [];
  return server && realm ? { server, realm } : undefined;
}
