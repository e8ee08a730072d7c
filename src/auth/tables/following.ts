/** A record that is replaced whole, by whoever saw its latest version. */
export interface Versioned {
  id: string;
  version: number;
}

export interface VersionedStore<Item extends Versioned> {
  find(id: string): Promise<Item | undefined>;
  /** Stores the record if the stored one has the version before it, or if it has version 1 and none is stored. */
  replace(record: Item): Promise<boolean>;
}

/** A check that is owed whether or not the account is used. */
export interface Owed {
  providerId: string;
  accountId: string;
  since: number;
  /** When to try next. */
  at: number;
  /** New with each reason for it, so that a check that began earlier does not settle it. */
  token: string;
  /** What the event log said that a check cannot see. */
  deleted?: boolean;
  passwordAt?: number;
}

/**
 * What a provider has said of one account. Its moments only move forward, so that a repeat or a restored backup changes
 * nothing. It is kept for good, and names nobody except while a check is owed.
 */
export interface Followed extends Versioned {
  checkedAt?: number;
  /** Which realm the person was last found in. Unset if they never were. */
  realm?: string;
  /** The provider's `account_prefix` at that time. */
  prefix?: string;
  /** When the password that was last seen there was set. */
  passwordAt?: number;
  /** What was granted before then has been ended. */
  endedBefore?: number;
  /** The provider's disabling has been carried out. */
  disabled?: boolean;
  /** The latest signals that disabled or enabled it: their time, and their ids, since two may share a second. */
  signalled?: { at: number; ids: string[] };
  owed?: Owed;
}

export interface FollowedStore extends VersionedStore<Followed> {
  /** The checks that it is time to try, those that have waited longest for a try first. */
  listOwed(providerId: string, now: number, limit: number): Promise<Owed[]>;
  oldestOwed(providerId: string): Promise<Owed | undefined>;
}

/** What all replicas share about following one provider. Its `id` is the provider's. */
export interface Following extends Versioned {
  /** The realm that our people are in. Someone who is missing from another is not deleted. */
  realm?: string;
  /** The process that reads the event logs and makes the checks that are owed. */
  reader?: { id: string; until: number };
  /** The event logs have been read up to here. */
  readAt?: number;
  /** A group or a role changed then, so earlier checks of any account are out of date. */
  staleBefore?: number;
  brakedAt?: number;
  /** Rises with each resumption, which starts a new count of sign-outs. */
  round?: number;
  /** In place of `max_sign_outs`, for a wave that an operator has let through. */
  allowance?: { count: number; until: number };
}
