import type { Account, ProviderProfile } from '../people/account.js';

/** Who was proven to be there. */
export type Subject =
  | { id: string }
  /** A username or an alias, as another server knew it. */
  | { name: string; matchCase: boolean }
  /** The account service has itself checked a password, and answered with the account. */
  | { account: Account };

/** What every way in gives. `identify` turns it into an account. */
export interface Identity {
  way: 'password' | 'provider_page' | 'app_token' | 'old_token' | 'box_key';
  subject: Subject;
  /** When the credential was issued, as nearly as it says. */
  provenAt: number;
  /** What a provider says of the person, which the account takes up. */
  profile?: Omit<ProviderProfile, 'accountId'>;
  /** Whether the account is made at first sight. */
  create?: boolean;
}

/** Keeps accounts in step with a provider that is their source of truth. */
export interface Follower {
  /**
   * Asks the provider about the account if a check is due, and gives true if that changed or ended anything. It never
   * fails, and waits at most a second. `granting` says that the caller is about to let a new device or browser in.
   * `oldTokenAt` is when the old token that it holds was issued, so that the brake counts a box that has no session yet.
   */
  check(accountId: string, granting: boolean, oldTokenAt?: number): Promise<boolean>;
  /** What the provider says of someone who may have an account made for them. Rejects if it cannot be asked. */
  introduce(accountId: string): Promise<ProviderProfile | undefined>;
}
