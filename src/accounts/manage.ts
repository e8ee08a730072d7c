import { isDeepStrictEqual } from 'node:util';
import { type AccountEnding, endAccess, SYSTEM } from '../auth/endings/end.js';
import { eraseUser } from '../auth/endings/erase.js';
import { cutOffName, markNameErased } from '../auth/endings/marks.js';
import { AuthError, unavailable } from '../auth/errors.js';
import type { AccountContext } from './context.js';
import { findByName } from './find.js';
import type { AccountInput } from './input.js';
import { merge, nameKeys } from './merge.js';
import type { AccountRecord } from './store.js';

export { pinPepper } from './merge.js';
export type { AccountContext };
export { findByName, nameKeys };

const MAX_TRIES = 20;

async function requireAccount(context: AccountContext, id: string): Promise<AccountRecord> {
  const record = await context.store.accounts.findDurable(id);
  if (!record) throw new AuthError('not_found', 'No account has this id.');
  return record;
}

/** The store keeps usernames apart, and aliases apart. This keeps the one kind from the other; in a race, the username wins. */
async function requireFreeNames(context: AccountContext, record: AccountRecord, stored?: AccountRecord): Promise<void> {
  const fresh = nameKeys(record).filter((key) => !nameKeys(stored).includes(key));
  const holders = await Promise.all(fresh.map((key) => findByName(context, key)));
  if (holders.some((holder) => holder && holder.id !== record.id)) {
    throw new AuthError('conflict', 'An account with this username or alias already exists.');
  }
}

export async function createAccount(context: AccountContext, input: AccountInput): Promise<AccountRecord> {
  const record = await merge(context, undefined, input);
  await requireFreeNames(context, record);
  if (await context.store.accounts.create(record)) return record;
  throw new AuthError('conflict', 'An account with this id or username already exists.');
}

/** `createAccount` for many, in two calls to the store. One whose id or name is taken gives nothing. */
export async function createAccounts(
  context: AccountContext,
  inputs: AccountInput[],
): Promise<(AccountRecord | undefined)[]> {
  const { accounts } = context.store;
  const records = await Promise.all(inputs.map((input) => merge(context, undefined, input)));
  const taken = new Set((await accounts.findAny([], records.flatMap(nameKeys))).flatMap(nameKeys));
  const free = records.filter((record) => !nameKeys(record).some((key) => taken.has(key)));
  const stored = await accounts.createMany(free);
  const created = new Set(free.filter((_record, index) => stored[index]));
  return records.map((record) => (created.has(record) ? record : undefined));
}

/** An account before and after a change. */
export interface Update {
  stored: AccountRecord;
  record: AccountRecord;
  changed: boolean;
}

/** What a change would make of the account. It writes nothing. */
export async function previewUpdate(
  context: AccountContext,
  id: string,
  change: (stored: AccountRecord) => AccountInput,
): Promise<Update & { input: AccountInput }> {
  const stored = await requireAccount(context, id);
  const input = change(stored);
  const record = await merge(context, stored, input);
  const changed = !isDeepStrictEqual(record, stored);
  if (changed) record.version++;
  await requireFreeNames(context, record, stored);
  return { stored, record, changed, input };
}

/** Stores the change, and ends what it ends. False if another write came first. */
async function commit(
  context: AccountContext,
  { stored, record, changed }: Update,
  input: AccountInput,
): Promise<boolean> {
  let written = !changed;
  async function write(): Promise<boolean> {
    written ||= await context.store.accounts.replace(record);
    return written;
  }
  const endsNow = record.epoch !== stored.epoch;
  // Repeating a command that was cut short finishes it. An account that has never changed has had only one epoch.
  const mayEnd = input.disabled || input.password || input.password_hash || input.password_login === false;
  if (!endsNow && !(mayEnd && stored.version > 1)) return write();
  const ending: AccountEnding = {
    event: 'credentials',
    userId: record.id,
    reason: 'account_changed',
    cause: record.disabled ? 'disabled' : 'new_password',
    by: input.by ?? SYSTEM,
    isDead: (epoch) => epoch !== record.epoch,
    marked: !endsNow,
    commit: write,
  };
  await endAccess(context, ending);
  return written;
}

/** Applies a change to the account as it stands; `change` is asked again if another write gets in between. */
export async function updateAccount(
  context: AccountContext,
  id: string,
  change: (stored: AccountRecord) => AccountInput,
): Promise<Update> {
  for (let tries = 0; tries < MAX_TRIES; tries++) {
    const { input, ...update } = await previewUpdate(context, id, change);
    const givenUp = nameKeys(update.stored).filter((key) => !nameKeys(update.record).includes(key));
    await Promise.all(givenUp.map((key) => cutOffName(context, key)));
    if (await commit(context, update, input)) return update;
  }
  throw unavailable('an account kept changing during its update');
}

/** Every step can be repeated, and the account goes last, so a retry finishes one that was cut short. */
export async function deleteAccount(context: AccountContext, id: string): Promise<void> {
  // Disabled first, so that nothing new is kept about it meanwhile.
  const { record } = await updateAccount(context, id, () => ({ disabled: true }));
  await Promise.all(nameKeys(record).map((key) => cutOffName(context, key)));
  await markNameErased(context, record.username);
  await eraseUser(context, id);
  await context.store.accounts.remove(id);
}
