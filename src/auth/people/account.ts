export const MAX_ID_LENGTH = 200;
export const MAX_PASSWORD_LENGTH = 1024;

export interface Profile {
  id: string;
  name: string;
  isDefault: boolean;
  isChild: boolean;
}

/** OpenID standard claims, under their own names. */
export type Claims = Record<string, string | number | boolean | Record<string, string>>;

export interface Account {
  id: string;
  username: string;
  disabled: boolean;
  /** Set if it was disabled on its provider's word, which can then also enable it. */
  disabledBy?: 'provider';
  /** Changes when the account is disabled or its password changes. */
  epoch: string;
  flags: string[];
  /** Never empty. */
  profiles: Profile[];
  hasPin: boolean;
  claims: Claims;
  aliases: string[];
  /** It is the built-in service's, so its profiles and PIN can be changed from here. */
  builtIn: boolean;
}

/** What a provider says of someone. */
export interface ProviderProfile {
  accountId: string;
  claims: Claims;
  /** Unset: the provider has no say in them. */
  flags?: string[];
  /** Epoch seconds. */
  issuedAt: number;
}

/** The account that a username or an alias logs in to. */
export interface NameHolder {
  account: Account;
  /** When it took that name here; 0 if the name was carried over from another system. */
  takenAt: number;
}

export type ProfileChange = Partial<Omit<Profile, 'id'>>;

/** What only the built-in service can do. */
export interface BuiltInAccounts {
  /** Nothing too, if the service is the operator's own. */
  findByName(name: string): Promise<NameHolder | undefined>;
  /** The accounts with this id, username, alias, email or phone number. Nothing, if the service is the operator's own. */
  search(query: string): Promise<Account[] | undefined>;
  /** Nothing too, if the service is the operator's own. */
  provision(profile: ProviderProfile, create: boolean): Promise<Account | undefined>;
  /** Whether the service is known to be the operator's own, once one of the above has been tried. */
  isAbsent(): boolean;
  addProfile(id: string, profile: Profile): Promise<Account>;
  updateProfile(id: string, profileId: string, change: ProfileChange): Promise<Account>;
  deleteProfile(id: string, profileId: string): Promise<Account>;
  /** Empty removes it. */
  setPin(id: string, pin: string): Promise<Account>;
  /** Each of `keepOnly` is left out unless the account still has it. */
  setFlags(id: string, flags: string[], keepOnly: string[]): Promise<Account>;
  setDisabled(id: string, disabled: boolean): Promise<Account>;
  /** Erases the account, and all that is kept about it. */
  remove(id: string): Promise<void>;
}

/** All that the rules know about people. An outage rejects with `temporarily_unavailable`, and is never "no account". */
export interface AccountDirectory {
  /** `onSlow` is called if the service says that it is at work, and may take longer than a call's deadline. */
  authenticate(username: string, password: string, onSlow?: () => void): Promise<Account | undefined>;
  get(id: string): Promise<Account | undefined>;
  /** Rejects unless the service answers. */
  ping(): Promise<void>;
  verifyPin(id: string, pin: string): Promise<boolean>;
  builtIn: BuiltInAccounts;
  /** The same service, with this W3C `traceparent` on every call. */
  traced(traceparent: string): AccountDirectory;
}

/**
 * Usernames match without regard to letter case, outer spaces or Unicode composition.
 * The trip through upper case joins the letters that have two lower cases, such as σ and ς.
 */
export function usernameKey(username: string): string {
  return username.trim().normalize('NFD').toLowerCase().toUpperCase().toLowerCase().normalize('NFC');
}

export const profileKey = (name: string): string => name.toLowerCase().normalize('NFC');

/** What its owner knows an account by. One that a provider made has its id for a username. */
export function displayName({ id, username, claims }: Account): string {
  return username.startsWith(id)
    ? String(claims.email ?? claims.preferred_username ?? claims.name ?? username)
    : username;
}
