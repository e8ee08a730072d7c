import type { BaseContext } from '../context.js';
import type { AccountDirectory, ProviderProfile } from '../people/account.js';
import type { Author } from '../tables/audit.js';
import type { FollowMonitor } from './monitor.js';

/** What following does to a built-in account. An operator's own service keeps these things itself. */
export interface AccountKeeper {
  /** Says whether the account changed. A disabling that was made here stays ours, and is never lifted. */
  setDisabled(id: string, disabled: boolean, by: Author): Promise<boolean>;
  setProfile(profile: ProviderProfile): Promise<void>;
  /** Nothing, if it has no password here. */
  passwordOf(id: string): Promise<{ setAt?: number } | undefined>;
  /** Removes a password that the provider has replaced, and ends nothing by that. */
  dropPassword(id: string): Promise<void>;
}

export interface FollowContext extends BaseContext {
  accounts: AccountDirectory;
  keeper: AccountKeeper;
  monitor: { follow: FollowMonitor };
}
