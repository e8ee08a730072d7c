import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { AuthError } from '../auth/errors.js';
import { type Claims, usernameKey } from '../auth/people/account.js';
import { nextSecond, toSeconds } from '../auth/time.js';
import type { AccountContext } from './context.js';
import type { AccountInput } from './input.js';
import { hashKind, hashSecret, matchIsExact, verifySecret } from './passwords.js';
import { mergeProfiles } from './profiles.js';
import type { AccountRecord } from './store.js';

// What an account becomes under a change. Nothing here writes.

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

/** A disabling that was made here stays ours, whatever a provider or its export says afterwards. */
function disabledByAfter(stored: AccountRecord | undefined, input: AccountInput): AccountRecord['disabledBy'] {
  if (input.disabled && !input.disabledBy) return undefined;
  return stored?.disabled ? stored.disabledBy : input.disabledBy;
}

export const nameKeys = (record?: AccountRecord): string[] =>
  record ? [record.usernameKey, ...(record.aliasKeys ?? [])] : [];

/** Someone else may have had such a name on the old server, and still have a box with a token that names it. */
function takenNamesAfter(
  now: number,
  stored: AccountRecord | undefined,
  keys: string[],
  input: AccountInput,
): AccountRecord['takenNames'] {
  const kept = input.carried_over ? [] : (stored?.takenNames ?? []).filter(({ key }) => keys.includes(key));
  const carriedOver = input.carried_over ?? (input.imported || input.password_hash !== undefined);
  const fresh = carriedOver ? [] : keys.filter((key) => !nameKeys(stored).includes(key));
  const taken = [...kept, ...fresh.map((key) => ({ key, at: nextSecond(now) }))];
  return taken.length > 0 ? taken : undefined;
}

export async function merge(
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
  // A first password takes nobody's place, so it ends nothing.
  const endsAccess = (changedPassword && stored?.passwordHash) || (disabled && !stored?.disabled);
  return defined({
    id: stored?.id ?? input.id ?? randomUUID(),
    username,
    usernameKey: usernameKey(username),
    aliases: aliases.size > 0 ? [...aliases.values()] : undefined,
    aliasKeys: aliases.size > 0 ? [...aliases.keys()] : undefined,
    takenNames: takenNamesAfter(context.now(), stored, [usernameKey(username), ...aliases.keys()], input),
    providedAt: providedAtAfter(context.now(), stored, input),
    passwordHash: password.passwordHash,
    hashKind: password.hashKind,
    importedHash: password.importedHash,
    passwordSetAt: changedPassword?.passwordHash ? context.now() : stored?.passwordSetAt,
    pinHash: await pinHashAfter(context, stored?.pinHash, input.pin),
    disabled,
    disabledBy: disabled ? disabledByAfter(stored, input) : undefined,
    epoch: !stored || endsAccess ? randomUUID() : stored.epoch,
    flags: input.flags ? [...new Set(input.flags)] : (stored?.flags ?? []),
    claims,
    profiles: mergeProfiles(stored?.profiles ?? [], input, ownerName.toWellFormed()),
    version: stored?.version ?? 1,
  });
}
