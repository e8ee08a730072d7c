import { createPublicKey } from 'node:crypto';
import { z } from 'zod';
import { DAY, name, secret, whole } from './fields.js';

/** OpenID Connect Core 5.4. */
export const CLAIMS_BY_SCOPE: ReadonlyMap<string, string[]> = new Map([
  [
    'profile',
    'name given_name family_name middle_name nickname preferred_username profile picture website gender birthdate zoneinfo locale updated_at'.split(
      ' ',
    ),
  ],
  ['email', ['email', 'email_verified']],
  ['phone', ['phone_number', 'phone_number_verified']],
  ['address', ['address']],
]);

export const STANDARD_CLAIMS: string[] = [...CLAIMS_BY_SCOPE.values()].flat();

/** What sofakey and its verifier read in an access token, or introspection adds. */
const FIXED_CLAIMS =
  'iss aud iat nbf exp jti sid type client_id scope profile_id user_id user_flags is_child_profile stb_serial_no active token_type __proto__ constructor prototype'.split(
    ' ',
  );
const SOURCES = ['id', 'username', 'client_id', 'flags', ...STANDARD_CLAIMS];
const NAMING_SOURCES = ['id', 'username', 'email', 'preferred_username', 'phone_number'];

/** `realm_access.roles` nests. A name that is a URL does not. */
export const claimPath = (claim: string): string[] => (/[:/]/.test(claim) ? [claim] : claim.split('.'));

const claimSource = z.union(
  [z.enum(SOURCES), z.strictObject({ value: z.union([z.string(), z.boolean(), z.array(z.string())]) })],
  'must be id, username, client_id, flags, a standard claim, or { value: ... }',
);

const claims = z.record(z.string(), claimSource).check(({ value, issues }) => {
  for (const [claim, source] of Object.entries(value)) {
    const refuse = (message: string): unknown => issues.push({ code: 'custom', input: source, path: [claim], message });
    const [first = '', ...inner] = claimPath(claim);
    if (FIXED_CLAIMS.includes(first) || (first === 'sub' && inner.length > 0))
      refuse('is a claim that sofakey sets itself');
    else if (inner.some((part) => part === '' || part in Object.prototype)) refuse('is not a usable path');
    else if (inner.length > 0 && Object.keys(value).some((other) => claim.startsWith(`${other}.`)))
      refuse('lies inside another claim');
    else if (claim === 'sub' && !NAMING_SOURCES.some((one) => one === source))
      refuse(`must be one of ${NAMING_SOURCES.join(', ')}`);
  }
});

export const tokens = z.strictObject({
  audience: name.default('sofakey').describe('The `aud` of access tokens.'),
  issuer: name.optional().describe('The `iss` of access tokens. Unset: the top-level `issuer`.'),
  typ: z.enum(['at+jwt', 'JWT']).default('at+jwt').describe('The `typ` header of access tokens.'),
  claims: claims
    .optional()
    .describe(
      'Claims to add to access tokens, each with the account field or fixed value that it holds, such as `realm_access.roles: flags`.',
    ),
  algorithm: z.enum(['ES256', 'RS256', 'HS256']).default('ES256').describe('How access tokens are signed.'),
  id_algorithm: z.enum(['RS256', 'ES256']).default('RS256').describe('How ID tokens are signed.'),
  shared_secret: secret
    .optional()
    .describe('The key that signs access tokens under `algorithm: HS256`. Whoever can verify with it can also sign.'),
  access_lifetime: whole(1, 365 * DAY)
    .default(3600)
    .describe('How long an access token lasts.'),
  refresh_lifetime: whole(1, 3650 * DAY)
    .default(8_467_200)
    .describe('How long a session lasts after each refresh.'),
  refresh_retry_window: whole(0, DAY)
    .default(30)
    .describe(
      'How long a refresh token that was replaced is only refused. After that, its use counts as theft and ends the session.',
    ),
});

function isPublicKey(key: Record<string, unknown>): boolean {
  try {
    return key.d === undefined && createPublicKey({ key, format: 'jwk' }).type === 'public';
  } catch {
    return false;
  }
}

export const publicKeys = z.looseObject({
  keys: z.array(z.looseObject({}).refine(isPublicKey, 'must be a public key, as a JWK')).min(1),
});
