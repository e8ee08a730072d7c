import { claimPath } from '../../config/tokens.js';
import { accountPrefix, type ProviderConfig } from '../../config/upstream.js';
import type { Client } from '../clients/client.js';
import { type Account, usernameKey } from '../people/account.js';
import type { AccessClaims } from './jwt.js';

type Tree = { [name: string]: unknown };

/** For an account that may be a local one or a provider's: whether nobody else could have put this value in the claim. */
function isProven({ id, username, claims }: Account, claim: string): boolean {
  const madeByProvider = username === id || username.startsWith(`${id}#`);
  if (claim !== 'email' && claim !== 'phone_number')
    return !madeByProvider && usernameKey(String(claims[claim])) === usernameKey(username);
  // An import need not say. A provider that changes the value without proof sets this to false.
  return (claims[`${claim}_verified`] ?? !madeByProvider) === true;
}

/** A provider's user may have any email or name, a local account's too, and so must not be known by one. */
function hasBorrowedSubject({ tokens }: Client, account: Account, providers: ProviderConfig[]): boolean {
  const source = tokens.claims?.sub;
  if (source === undefined || source === 'username') return false;
  const prefixes = providers.map(accountPrefix).filter((prefix) => account.id.startsWith(prefix));
  if (prefixes.some((prefix) => prefix !== '')) return true;
  return prefixes.length > 0 && typeof source === 'string' && source in account.claims && !isProven(account, source);
}

/** An access token's claims, with those of `tokens.claims` added. One whose source is empty is left out. */
export function shaped(
  claims: AccessClaims,
  client: Client,
  account: Account,
  providers: ProviderConfig[],
): AccessClaims {
  if (!client.tokens.claims) return claims;
  const sources: Tree = {
    ...account.claims,
    id: account.id,
    username: account.username,
    client_id: client.id,
    flags: account.flags,
  };
  const added: Tree = {};
  for (const [claim, source] of Object.entries(client.tokens.claims)) {
    const value = typeof source === 'string' ? sources[source] : source.value;
    if (value === undefined) continue;
    const path = claimPath(claim);
    let branch = added;
    for (const name of path.slice(0, -1)) {
      branch[name] ??= {};
      branch = branch[name] as Tree;
    }
    branch[path.at(-1) as string] = value;
  }
  if (hasBorrowedSubject(client, account, providers)) added.sub = account.id;
  return { ...claims, ...added, user_id: client.tokens.claims.sub ? account.id : undefined };
}
