import { type AccountContext, nameKeys } from '../accounts/manage.js';
import { usernameKey } from '../auth/people/account.js';
import type { Row } from './rows.js';

export interface ImportContext extends AccountContext {
  /** False with an account service of the operator's own, whose ids are then taken on trust. */
  ownsAccounts: boolean;
}

/** Gives a row its `userId`, or says why it has no account. */
type FindOwner = (row: Row) => string | undefined;

/** Looks up the accounts of these rows, in one call to the store. */
export async function ownersOf({ store, ownsAccounts }: ImportContext, rows: Row[]): Promise<FindOwner> {
  if (!ownsAccounts)
    return ({ userId }) =>
      userId ? undefined : 'user_id is required, since your own account service is not asked for usernames';
  const records = await store.accounts.findAny(
    rows.flatMap(({ userId }) => userId || []),
    rows.flatMap(({ username }) => (username ? usernameKey(username) : [])),
  );
  const ids = new Set(records.map(({ id }) => id));
  const byName = new Map(records.flatMap((record) => nameKeys(record).map((key) => [key, record.id] as const)));
  for (const record of records) byName.set(record.usernameKey, record.id);

  return (row) => {
    if (row.userId && !ids.has(row.userId))
      return 'no account has this user_id. Import the accounts first, and look for lost leading zeros. A username goes in a username column';
    if (!row.username) return undefined;
    const named = byName.get(usernameKey(row.username));
    if (!named) return 'no account has this username or alias';
    if (row.userId && row.userId !== named) return `username belongs to the account with the id ${named}`;
    row.userId = named;
    return undefined;
  };
}
