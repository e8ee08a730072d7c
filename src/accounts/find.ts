import { type Purpose, whoIsMeant } from '../auth/identity/find.js';
import { usernameKey } from '../auth/people/account.js';
import type { AccountContext } from './context.js';
import type { AccountRecord } from './store.js';

type FindContext = Pick<AccountContext, 'store'>;

/** The account that a username or an alias logs in to. It takes the same time whichever that is, or neither. */
export async function findByName(
  { store: { accounts } }: FindContext,
  name: string,
): Promise<AccountRecord | undefined> {
  const key = usernameKey(name);
  const [byUsername, byAlias] = await Promise.all([accounts.findByUsername(key), accounts.findByAlias(key)]);
  return byUsername ?? byAlias;
}

/** When the account took this name here; 0 if it was carried over. */
export const nameTakenAt = ({ takenNames }: AccountRecord, name: string): number =>
  takenNames?.find(({ key }) => key === usernameKey(name))?.at ?? 0;

/** Every account with this id, username, alias, email, phone number or provider's username, in any letter case. */
export async function searchRecords(context: FindContext, query: string): Promise<AccountRecord[]> {
  const [named, others] = await Promise.all([findByName(context, query), context.store.accounts.search(query.trim())]);
  const found = named ? [named, ...others] : others;
  return [...new Map(found.map((record) => [record.id, record])).values()];
}

/** The one account that a member of staff means. */
export async function findAccount(
  context: FindContext,
  query: string,
  purpose: Purpose,
): Promise<AccountRecord | undefined> {
  return whoIsMeant(await searchRecords(context, query), query, purpose);
}
