import type { Account } from '../auth/people/account.js';

export interface AccountRecord extends Omit<Account, 'hasPin' | 'aliases' | 'builtIn'> {
  usernameKey: string;
  /** Both are unset if there is none. */
  aliases?: string[];
  aliasKeys?: string[];
  /** The names that it took here, and did not bring from another system, each by its key. */
  takenNames?: { key: string; at: number }[];
  /** Unset for an account that has no password. */
  passwordHash?: string;
  /** The algorithm and cost of `passwordHash`, which decide how long a check takes. */
  hashKind?: string;
  /** Epoch seconds. A provider's token from before then no longer changes `claims` or `flags`. */
  providedAt?: number;
  /** A keyed hash of the `password_hash` that was imported. It outlasts the upgrade to argon2id at first login. */
  importedHash?: string;
  /** When a password was last set or imported. Earlier releases did not record it. */
  passwordSetAt?: number;
  pinHash?: string;
  /** Rises with every write. */
  version: number;
}

/** The claims by which staff can look someone up. */
export const SEARCHED_CLAIMS = ['email', 'phone_number', 'preferred_username'] as const;

/** More people than this do not share an email or a phone number in earnest. */
export const MAX_FOUND = 100;

export type HashedAccount = AccountRecord & { passwordHash: string; hashKind: string };

export interface AccountStore {
  find(id: string): Promise<AccountRecord | undefined>;
  /** `find`, but what it gives cannot be rolled back, so a change may be acknowledged as already made. */
  findDurable(id: string): Promise<AccountRecord | undefined>;
  findByUsername(usernameKey: string): Promise<AccountRecord | undefined>;
  findByAlias(aliasKey: string): Promise<AccountRecord | undefined>;
  /** Every account that has one of the ids, or one of the names as its username or an alias. One may come twice. */
  findAny(ids: string[], nameKeys: string[]): Promise<AccountRecord[]>;
  /** Accounts whose id, or one of `SEARCHED_CLAIMS`, is this text in any letter case. One may come twice. */
  search(text: string): Promise<AccountRecord[]>;
  /** False if the id, the username or an alias is taken. */
  create(record: AccountRecord): Promise<boolean>;
  /** `create` for each, in one write. */
  createMany(records: AccountRecord[]): Promise<boolean[]>;
  /** Stores the record if the stored one has the version before it, and no other has its username or an alias. */
  replace(record: AccountRecord): Promise<boolean>;
  remove(id: string): Promise<void>;
  /** By id. */
  list(afterId: string, limit: number): Promise<AccountRecord[]>;
  /** Any account of the next `hashKind` in order. */
  nextHashKind(after: string): Promise<HashedAccount | undefined>;
}
