import { AuthError } from '../errors.js';
import { type Account, type AccountDirectory, usernameKey } from '../people/account.js';

type Named = Pick<Account, 'id' | 'username'> & { aliases?: string[] };

/** To `look` someone up, an email or a provider's username will do. To `act` on them, it takes a name that is theirs alone. */
export type Purpose = 'look' | 'act';

/** The one person whom a member of staff means, among the accounts that a search found. */
export function whoIsMeant<Found extends Named>(found: Found[], query: string, purpose: Purpose): Found | undefined {
  const key = usernameKey(query);
  const named = found.filter(
    ({ id, username, aliases = [] }) =>
      id === query.trim() || [username, ...aliases].some((name) => usernameKey(name) === key),
  );
  const meant = named.length > 0 || purpose === 'act' ? named : found;
  if (meant.length <= 1) return meant[0];
  const people = meant.slice(0, 10).map(({ id, username }) => `${username} (id ${id})`);
  throw new AuthError(
    'invalid_request',
    `That could mean ${people.join(' or ')}. Use a name or an id that only one has.`,
  );
}

/** Every account with that id, username, alias, email or phone number. An operator's own service is asked by id. */
export async function searchAccounts(accounts: AccountDirectory, query: string): Promise<Account[]> {
  if (query.trim() === '') throw new AuthError('invalid_request', 'query is required.');
  const found = await accounts.builtIn.search(query);
  if (found) return found;
  const account = await accounts.get(query.trim());
  return account ? [account] : [];
}

export async function findUser(accounts: AccountDirectory, query: string): Promise<Account> {
  const account = whoIsMeant(await searchAccounts(accounts, query), query, 'look');
  if (!account) throw new AuthError('not_found', 'No account has this id, username, alias or email.');
  return account;
}
