import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import type { BaseContext } from '../auth/context.js';
import { eraseUser } from '../auth/endings/erase.js';
import { cutOffName, cutOffOldTokens } from '../auth/endings/marks.js';
import { endSessions } from '../auth/endings/sessions.js';
import { AuthError, unavailable } from '../auth/errors.js';
import type { Keyring } from '../auth/keys/keyring.js';
import { type Claims, usernameKey } from '../auth/people/account.js';
import { toSeconds } from '../auth/time.js';
import type { AccountInput } from './input.js';
import { hashKind, hashSecret, matchIsExact, verifySecret } from './passwords.js';
import { mergeProfiles } from './profiles.js';
import type { AccountRecord, AccountStore } from './store.js';

const MAX_TRIES = 20;

/** What the built-in account service works with. The gRPC services and the command line both go through it. */
export interface AccountContext extends BaseContext {
  store: BaseContext['store'] & { accounts: AccountStore };
  keys: Keyring;
}

type PasswordFields = Pick<AccountRecord, 'passwordHash' | 'hashKind' | 'importedHash'>;

export const pinPepper = (context: AccountContext): Buffer => context.keys.derive('pin');

function defined<Fields extends object>(fields: Fields): Fields {
  const kept = {} as Fields;
  for (const name in fields) if (fields[name] !== undefined) kept[name] = fields[name];
  return kept;
}

/** Nothing, unless the password really changes: one that still verifies, or a hash that was imported before, does not. */
async function newPassword(
  context: AccountContext,
  stored: AccountRecord | undefined,
  input: AccountInput,
): Promise<PasswordFields | undefined> {
  if (input.password_login === false) return stored?.passwordHash ? {} : undefined;
  if (input.password_hash) {
    const importedHash = context.keys.hash('imported hash', input.password_hash);
    if (stored?.importedHash === importedHash) return undefined;
    return { passwordHash: input.password_hash, hashKind: hashKind(input.password_hash), importedHash };
  }
  if (!input.password) return undefined;
  const current = stored?.passwordHash;
  if (current && matchIsExact(input.password, current) && (await verifySecret(input.password, current)))
    return undefined;
  const passwordHash = await hashSecret(input.password);
  return { passwordHash, hashKind: hashKind(passwordHash), importedHash: undefined };
}

async function pinHashAfter(
  context: AccountContext,
  stored: string | undefined,
  pin: string | undefined,
): Promise<string | undefined> {
  if (pin === undefined) return stored;
  if (pin === '') return undefined;
  const pepper = pinPepper(context);
  return stored && (await verifySecret(pin, stored, pepper)) ? stored : hashSecret(pin, pepper);
}

/** Flags that the operator sets outrank every token that a provider has issued so far. */
function providedAtAfter(now: number, stored: AccountRecord | undefined, input: AccountInput): number | undefined {
  if (input.providedAt !== undefined || !stored) return input.providedAt;
  const sameFlags = !input.flags || isDeepStrictEqual(new Set(input.flags), new Set(stored.flags));
  return sameFlags ? stored.providedAt : Math.max(stored.providedAt ?? 0, toSeconds(now)) + 1;
}

async function merge(
  context: AccountContext,
  stored: AccountRecord | undefined,
  input: AccountInput,
): Promise<AccountRecord> {
  const username = input.username ?? stored?.username;
  if (!username) throw new AuthError('invalid_request', 'username is required');
  const changedPassword = await newPassword(context, stored, input);
  const password = changedPassword ?? stored ?? {};
  if (!password.passwordHash && (input.password_login ?? !stored)) {
    throw new AuthError('invalid_request', 'password or password_hash is required, unless password_login is false');
  }
  const aliases = new Map((input.aliases ?? stored?.aliases ?? []).map((alias) => [usernameKey(alias), alias]));
  aliases.delete(usernameKey(username));
  const disabled = input.disabled ?? stored?.disabled ?? false;
  const claims = Object.fromEntries(
    Object.entries({ ...stored?.claims, ...defined(input.claims ?? {}) }).filter(
      ([, value]) => value !== null && value !== '',
    ),
  ) as Claims;
  const ownerName = String(claims.given_name ?? claims.name ?? (username.split('@')[0] || username)).slice(0, 100);
  return defined({
    id: stored?.id ?? input.id ?? randomUUID(),
    username,
    usernameKey: usernameKey(username),
    aliases: aliases.size > 0 ? [...aliases.values()] : undefined,
    aliasKeys: aliases.size > 0 ? [...aliases.keys()] : undefined,
    providedAt: providedAtAfter(context.now(), stored, input),
    passwordHash: password.passwordHash,
    hashKind: password.hashKind,
    importedHash: password.importedHash,
    pinHash: await pinHashAfter(context, stored?.pinHash, input.pin),
    disabled,
    epoch: !stored || changedPassword || (disabled && !stored.disabled) ? randomUUID() : stored.epoch,
    flags: input.flags ? [...new Set(input.flags)] : (stored?.flags ?? []),
    claims,
    profiles: mergeProfiles(stored?.profiles ?? [], input, ownerName.toWellFormed()),
    version: stored?.version ?? 1,
  });
}

async function requireAccount(context: AccountContext, id: string): Promise<AccountRecord> {
  const record = await context.store.accounts.findDurable(id);
  if (!record) throw new AuthError('not_found', 'No account has this id.');
  return record;
}

/** The account that a username or an alias logs in to. It takes the same time whichever that is, or neither. */
export async function findByName(
  { store: { accounts } }: AccountContext,
  name: string,
): Promise<AccountRecord | undefined> {
  const key = usernameKey(name);
  const [byUsername, byAlias] = await Promise.all([accounts.findByUsername(key), accounts.findByAlias(key)]);
  return byUsername ?? byAlias;
}

/** By id, username or alias. */
export async function findAccount(context: AccountContext, query: string): Promise<AccountRecord | undefined> {
  const [byId, byName] = await Promise.all([context.store.accounts.find(query.trim()), findByName(context, query)]);
  if (byId && byName && byId.id !== byName.id) {
    throw new AuthError(
      'invalid_request',
      `That is the id of ${byId.username}, and a name of the account with the id ${byName.id}. Use one of those.`,
    );
  }
  return byId ?? byName;
}

export const nameKeys = (record?: AccountRecord): string[] =>
  record ? [record.usernameKey, ...(record.aliasKeys ?? [])] : [];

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

/** Applies a change to the account as it stands; `change` is asked again if another write gets in between. */
export async function updateAccount(
  context: AccountContext,
  id: string,
  change: (stored: AccountRecord) => AccountInput,
): Promise<{ record: AccountRecord; changed: boolean }> {
  const { accounts } = context.store;
  for (let tries = 0; tries < MAX_TRIES; tries++) {
    const stored = await requireAccount(context, id);
    const input = change(stored);
    const record = await merge(context, stored, input);
    const changed = !isDeepStrictEqual(record, stored);
    if (changed) record.version++;
    await requireFreeNames(context, record, stored);
    // First, so that no crash leaves the change made and another server's refresh tokens still good.
    if (record.epoch !== stored.epoch) await cutOffOldTokens(context, id);
    const givenUp = nameKeys(stored).filter((key) => !nameKeys(record).includes(key));
    await Promise.all(givenUp.map((key) => cutOffName(context, key)));
    if (!changed || (await accounts.replace(record))) {
      // Even if nothing changed, so that repeating a command that was cut short finishes it.
      const mayEnd = input.disabled || input.password || input.password_hash || input.password_login === false;
      // An account that has never changed has had only one epoch.
      if (mayEnd && record.version > 1) {
        await endSessions(context, id, (session) => session.epoch !== record.epoch, 'account_changed', {
          actor: 'system',
        });
      }
      return { record, changed };
    }
  }
  throw unavailable('an account kept changing during its update');
}

/** Every step can be repeated, and the account goes last, so a retry finishes one that was cut short. */
export async function deleteAccount(context: AccountContext, id: string): Promise<void> {
  // Disabled first, so that nothing new is kept about it meanwhile.
  const { record } = await updateAccount(context, id, () => ({ disabled: true }));
  await Promise.all(nameKeys(record).map((key) => cutOffName(context, key)));
  await eraseUser(context, id);
  await context.store.accounts.remove(id);
}
