import { z } from 'zod';
import { flag, name, oneOrMore, scope, secret, secureUrl, whole } from './fields.js';
import { followKeys } from './follow.js';

// The other servers that a deployment leans on: the operator's own login, and the one that it replaces.

/** The way of logging in that is not a provider. */
export const PASSWORD_LOGIN = 'password';

const claimRules = {
  audience: oneOrMore(name).optional().describe('A token is taken only if its `aud` names one of these.'),
  require: z
    .record(
      z.string(),
      oneOrMore(z.union([z.string(), z.boolean(), z.number()], 'must be a value or a list of values')),
    )
    .optional()
    .describe('A token is taken only if each of these claims has the given value, or one of a given list.'),
};

export const provider = z.strictObject({
  id: name
    .regex(/^[\w-]{1,64}$/, 'must be letters, digits, - and _')
    .describe('The provider’s name in URLs and in `logins`.'),
  name: name.optional().describe('The text on the provider’s login button. Unset: its id.'),
  issuer: name.describe('The `iss` of the provider’s tokens, to the letter. Its endpoints are discovered from it.'),
  discovery_url: secureUrl
    .optional()
    .describe('The URL of the provider’s discovery document, where that is not under its issuer, as in Azure AD B2C.'),
  jwks_uri: secureUrl
    .optional()
    .describe('The URL of the provider’s public keys, for one that has no discovery document.'),
  shared_secret: secret.optional().describe('The key of the provider’s HS256 tokens, for one that has no public keys.'),
  client_id: name.optional().describe('sofakey’s client id at the provider. With it, the pages log viewers in there.'),
  client_secret: name.optional().describe('sofakey’s client secret at the provider. Leave it out for a public client.'),
  scopes: z
    .array(scope)
    .default(['openid', 'profile', 'email'])
    .describe('The scopes that the pages ask the provider for.'),
  response_mode: z
    .enum(['query', 'form_post'])
    .default('query')
    .describe('How the provider sends a browser back after a login. Apple needs `form_post`.'),
  timeout: whole(1, 60).default(10).describe('How long the provider may take over each step of a person’s login.'),
  app_tokens: z.strictObject(claimRules).optional(),
  subject_claim: name
    .default('sub')
    .describe('The provider’s claim that identifies a person, and never passes to another.'),
  account_prefix: z
    .string()
    .max(100)
    .regex(/^[!-~]*$/, 'must be ASCII with no spaces')
    .optional()
    .describe(
      'Text put before the subject to make the account’s id. Unset: the provider’s id and a colon, so the subject `1234` becomes `main:1234`.',
    ),
  create_accounts: flag
    .default(true)
    .describe(
      'Whether someone whom the provider vouches for gets an account at first sight. If not, an unknown person is refused with 403.',
    ),
  flags_claim: name
    .optional()
    .describe('The provider’s claim, or a dotted path such as `realm_access.roles`, that holds the account’s flags.'),
  staff: flag.default(false).describe('The provider serves only the support console, and never logs a viewer in.'),
  ...followKeys,
});

const day = z.iso.date();
const moment = z.iso.datetime({ offset: true });

export const oldTokens = z.strictObject({
  clients: oneOrMore(name).describe(
    'The clients whose old refresh tokens this entry takes. The first serves a request that names no client.',
  ),
  until: name
    .refine(
      (text) => day.safeParse(text).success || moment.safeParse(text).success,
      'must be a date, such as 2027-06-30',
    )
    .describe('The last day (UTC) or moment on which a box may move in.'),
  token_url: secureUrl
    .optional()
    .describe(
      'The old server’s token endpoint. sofakey judges an old token by refreshing with it there, as that client.',
    ),
  userinfo_url: secureUrl
    .optional()
    .describe('The old server’s userinfo endpoint, for when its tokens do not say whose they are.'),
  jwt: z
    .strictObject({
      issuer: name.describe('The `iss` of old tokens that are verified here, in place of `token_url`.'),
      shared_secret: z.string().min(1).optional().describe('The HMAC key that old tokens are signed with.'),
      jwks_uri: secureUrl.optional().describe('The URL of the public keys that old tokens are signed with.'),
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
      claim: name.default('sub').describe('The old token’s claim that names its account.'),
      is: z
        .enum(['id', 'username'])
        .default('id')
        .describe(
          'Whether the old token’s `claim` holds the account’s id or its username. An alias does for a username.',
        ),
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
