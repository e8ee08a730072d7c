import { AuthError } from '../errors.js';
import type { Account, AccountDirectory } from '../people/account.js';

/** By id, username or alias. An operator's own service can only be asked by id. */
export async function findUser(accounts: AccountDirectory, query: string): Promise<Account> {
  if (query.trim() === '') throw new AuthError('invalid_request', 'query is required.');
  const account = (await accounts.builtIn.find(query, false)) ?? (await accounts.get(query.trim()));
  if (!account) throw new AuthError('not_found', 'No account has this id, username or alias.');
  return account;
}
