import { AuthError } from '../errors.js';
import type { IdentityContext } from '../identity/identify.js';
import type { Account } from '../people/account.js';
import type { Author } from '../tables/audit.js';

/** Someone whose credential speaks for an account: a browser's login, an app's token, or a service's secret. */
export interface Owner extends Author {
  account: Account;
  authTime: number;
  /** When the login behind the credential was made. What it grants ends with whatever was granted before then. */
  provenAt: number;
  /** `password` or a provider's id. Unset for a service. */
  loginMethod?: string;
  /** The session or the browser login that is asking, if one is. */
  sessionId?: string;
  loginId?: string;
  /** Whether the credential is still good. It is asked once what it grants is stored. */
  stands(): Promise<boolean>;
}

/** The owner's account as its provider now has it, for a caller that is about to let a new device in. */
export async function accountForGrant(
  context: Pick<IdentityContext, 'accounts' | 'follower'>,
  owner: Owner,
): Promise<Account> {
  if (!(await context.follower.check(owner.account.id, true))) return owner.account;
  const account = await context.accounts.get(owner.account.id);
  if (account?.epoch === owner.account.epoch && (await owner.stands())) return account;
  throw new AuthError('invalid_token');
}
