import { z } from 'zod';
import { flag, name, oneOrMore, scope, secret, secureUrl, whole } from './fields.js';
import { followKeys } from './follow.js';

// The other servers that a deployment leans on: the operator's own login, and the one that it replaces.

/** The way of logging in that is not a provider. */
export const PASSWORD_LOGIN = 'password';

const claimRules = {
  audience: oneOrMore(name).optional().describe('`aud` must name one of these.'),
  require: z
    .record(
      z.string(),
      oneOrMore(z.union([z.string(), z.boolean(), z.number()], 'must be a value or a list of values')),
    )
    .optional()
    .describe('Claims that must have this value, or one of a list.'),
};

export const provider = z.strictObject({
  id: name.regex(/^[\w-]{1,64}$/, 'must be letters, digits, - and _').describe('Its name in URLs and in `logins`.'),
  name: name.optional().describe('On its login button. Unset: the id.'),
  issuer: name.describe('The `iss` of its tokens, to the letter. Its endpoints are discovered from it.'),
  discovery_url: secureUrl
    .optional()
    .describe('The URL of the provider’s discovery document, where that is not under its issuer, as in Azure AD B2C.'),
  jwks_uri: secureUrl.optional().describe('Its keys, for an issuer with no discovery.'),
  shared_secret: secret.optional().describe('Its HS256 key, for an issuer with no discovery.'),
  client_id: name.optional().describe('With this, the pages log viewers in through it.'),
  client_secret: name.optional().describe('Unset for a public client.'),
  scopes: z.array(scope).default(['openid', 'profile', 'email']).describe('What the pages ask it for.'),
  response_mode: z
    .enum(['query', 'form_post'])
    .default('query')
    .describe('How the provider sends a browser back after a login. Apple needs `form_post`.'),
  timeout: whole(1, 60).default(10).describe('How long the provider may take over each step of a person’s login.'),
  app_tokens: z.strictObject(claimRules).optional(),
  subject_claim: name.default('sub').describe('The claim that names a person for good.'),
  account_prefix: z
    .string()
    .max(100)
    .regex(/^[!-~]*$/, 'must be ASCII with no spaces')
    .optional()
    .describe('Put before the subject to make the account’s id. Unset: the id and a colon.'),
  create_accounts: flag.default(true).describe('Makes an account at first sight; else an unknown subject is 403.'),
  flags_claim: name.optional().describe('The claim, or dotted path, that holds the account’s flags.'),
  staff: flag.default(false).describe('The provider serves only the support console, and never logs a viewer in.'),
  ...followKeys,
});

const day = z.iso.date();
const moment = z.iso.datetime({ offset: true });

export const oldTokens = z.strictObject({
  clients: oneOrMore(name).describe('Whose old refresh tokens. The first serves a request that names no client.'),
  until: name
    .refine(
      (text) => day.safeParse(text).success || moment.safeParse(text).success,
      'must be a date, such as 2027-06-30',
    )
    .describe('The last day (UTC) or moment on which a box may move in.'),
  token_url: secureUrl.optional().describe('Asks the old server, by refreshing there as that client.'),
  userinfo_url: secureUrl.optional().describe('Names the account, if the old server’s tokens do not.'),
  jwt: z
    .strictObject({
      issuer: name.describe('The `iss` of old tokens that are verified here, in place of `token_url`.'),
      shared_secret: z.string().min(1).optional().describe('Their HMAC key.'),
      jwks_uri: secureUrl.optional().describe('Their public keys.'),
      ...claimRules,
    })
    .optional(),
  provider: name
    .optional()
    .describe(
      'The id of the provider that is this old server. A box then gets the account, claims and flags that a login there would give. It takes the place of `account`.',
    ),
  account: z
    .strictObject({
      claim: name.default('sub').describe('The claim that names the account.'),
      is: z
        .enum(['id', 'username'])
        .default('id')
        .describe('Whether that claim holds the account’s id or its username. An alias does for a username.'),
      prefix: z
        .string()
        .default('')
        .describe(
          'Text put before the claim’s value to make the account’s id or username. With `main:`, the subject `1234` becomes `main:1234`.',
        ),
      match_case: flag
        .default(false)
        .describe(
          'With `is: username`, a token opens only the account whose name has the very same letter case. Set it if the old server told `ana` from `Ana`.',
        ),
    })
    .prefault({}),
});

export type ProviderConfig = z.output<typeof provider>;
export type OldTokensConfig = z.output<typeof oldTokens>;
export type ClaimRules = NonNullable<ProviderConfig['app_tokens']>;

export const accountPrefix = ({ id, account_prefix }: { id?: string; account_prefix?: string }): string =>
  account_prefix ?? `${id}:`;

export function oldTokensEnd({ until }: OldTokensConfig): number {
  return Date.parse(until) + (until.includes('T') ? 0 : 86_400_000);
}
