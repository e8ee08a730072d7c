import type { StoreContext } from '../context.js';
import type { Keyring } from '../keys/keyring.js';
import { usernameKey } from '../people/account.js';
import { sha256 } from '../secrets.js';

type NameContext = StoreContext<'cutoffs'> & { keys: Keyring };

const idOf = (userId: string): string => sha256(`cutoff:${userId}`).toString('base64url');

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
const idOfName = (keys: Keyring, name: string): string => keys.hash('name cutoff', usernameKey(name));

/** For a username or an alias that is given up. An old token that names it must not open the account of its next owner. */
export function cutOffName({ store, keys }: NameContext, name: string): Promise<void> {
  return store.cutoffs.add(idOfName(keys, name));
}

export function isNameCutOff({ store, keys }: NameContext, name: string): Promise<boolean> {
  return store.cutoffs.has(idOfName(keys, name));
}
