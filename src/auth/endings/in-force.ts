import type { Account, AccountDirectory } from '../people/account.js';
import { WITHDRAWN } from '../tables/devices.js';
import { type EndingContext, endAccess, SYSTEM } from './end.js';

/**
 * The account behind something granted under `epoch`, unless it has since gone, been disabled or changed password.
 * An operator's own service tells us nothing, so this is where such a change is noticed, and ends what it should.
 */
export async function accountInForce(
  context: EndingContext & { accounts: AccountDirectory },
  { userId, epoch }: { userId: string; epoch: string },
): Promise<Account | undefined> {
  if (epoch === WITHDRAWN) return undefined;
  const account = await context.accounts.get(userId);
  if (account && !account.disabled && account.epoch === epoch) return account;
  await endAccess(context, {
    event: 'credentials',
    userId,
    reason: 'account_changed',
    cause: !account ? 'erased' : account.disabled ? 'disabled' : 'new_password',
    by: SYSTEM,
    isDead: (other) => other === epoch,
    marked: account?.builtIn,
  });
  return undefined;
}
