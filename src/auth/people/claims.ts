import type { Account, Claims } from './account.js';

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

export function releasedClaims(account: Account, scopes: string[]): Claims {
  const names = scopes.flatMap((scope) => CLAIMS_BY_SCOPE.get(scope) ?? []);
  return Object.fromEntries(Object.entries(account.claims).filter(([name]) => names.includes(name)));
}
