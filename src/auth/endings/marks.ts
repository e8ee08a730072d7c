import type { StoreContext } from '../context.js';
import type { Keyring } from '../keys/keyring.js';
import { usernameKey } from '../people/account.js';
import { sha256 } from '../secrets.js';
import type { Marks } from '../tables/marks.js';

// What stands in for a record of the credentials that others issued: cutoffs, which are for good, and marks in time.

type NameContext = StoreContext<'cutoffs'> & { keys: Keyring };

const idOf = (userId: string): string => sha256(`cutoff:${userId}`).toString('base64url');

export function raiseMarks({ store }: StoreContext<'marks'>, userId: string, marks: Omit<Marks, 'id'>): Promise<void> {
  return store.marks.raise({ ...marks, id: idOf(userId) });
}

export async function marksOf({ store }: StoreContext<'marks'>, userId: string): Promise<Omit<Marks, 'id'>> {
  return (await store.marks.find(idOf(userId))) ?? {};
}

/**
 * Ends the account's boxes that have not moved in yet, and so have no session to end. It is recorded whether or not
 * `old_tokens` is set, which may happen later.
 */
export function cutOffOldTokens({ store }: StoreContext<'cutoffs'>, userId: string): Promise<void> {
  return store.cutoffs.add(idOf(userId));
}

export function isCutOff({ store }: StoreContext<'cutoffs'>, userId: string): Promise<boolean> {
  return store.cutoffs.has(idOf(userId));
}

/** Keyed, since a name can be guessed. */
const idOfName = (keys: Keyring, name: string, purpose = 'name cutoff'): string =>
  keys.hash(purpose, usernameKey(name));

/** For a username or an alias that is given up. An old token that names it must not open the account of its next owner. */
export function cutOffName({ store, keys }: NameContext, name: string): Promise<void> {
  return store.cutoffs.add(idOfName(keys, name));
}

export function isNameCutOff({ store, keys }: NameContext, name: string): Promise<boolean> {
  return store.cutoffs.has(idOfName(keys, name));
}

/** So that an import can say that it brings an erased person back, even from a file that has no ids. */
export function markNameErased({ store, keys }: NameContext, name: string): Promise<void> {
  return store.cutoffs.add(idOfName(keys, name, 'erased name'));
}

/** For an account that does not exist. Its id can only have been cut off while it did. */
export function wasErased(context: NameContext, { id, username }: { id?: string; username: string }): Promise<boolean> {
  return id ? isCutOff(context, id) : context.store.cutoffs.has(idOfName(context.keys, username, 'erased name'));
}
