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
  /** Changes when the account is disabled or its password changes. */
  epoch: string;
  flags: string[];
  /** Never empty. */
  profiles: Profile[];
  hasPin: boolean;
  claims: Claims;
}

/** All that the rules know about people. An outage rejects with `temporarily_unavailable`, and is never "no account". */
export interface AccountDirectory {
  authenticate(username: string, password: string): Promise<Account | undefined>;
  get(id: string): Promise<Account | undefined>;
  verifyPin(id: string, pin: string): Promise<boolean>;
}

/**
 * Usernames match without regard to letter case, outer spaces or Unicode composition.
 * The trip through upper case joins the letters that have two lower cases, such as σ and ς.
 */
export function usernameKey(username: string): string {
  return username.trim().normalize('NFD').toLowerCase().toUpperCase().toLowerCase().normalize('NFC');
}

/** The account behind something granted under `epoch`, unless it has since gone, been disabled or changed password. */
export async function accountInForce(
  accounts: AccountDirectory,
  { userId, epoch }: { userId: string; epoch: string },
): Promise<Account | undefined> {
  const account = await accounts.get(userId);
  return account && !account.disabled && account.epoch === epoch ? account : undefined;
}
