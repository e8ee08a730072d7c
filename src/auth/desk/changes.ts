import type { Config } from '../../config/schema.js';
import { accountPrefix } from '../../config/upstream.js';
import { endAccess } from '../endings/end.js';
import { eraseUser } from '../endings/erase.js';
import { AuthError } from '../errors.js';
import type { Account } from '../people/account.js';
import type { SessionContext } from '../sessions/context.js';
import { findSession } from '../sessions/manage.js';
import { type Agent, consoleFlagsIn, record, requireChanger } from './agent.js';
import { flagsProviderOf } from './facts.js';
import { disablingProvider } from './followed.js';
import { failuresOf } from './lock-outs.js';
import { isPossibleId, noSuchAccount, requireAccount } from './look.js';

// All that the back office can change. Each checks the agent first, so that a wrong permission changes nothing.

export async function signOutOne(context: SessionContext, by: Agent, id: string, sessionId: string): Promise<void> {
  requireChanger(by);
  const session = await findSession(context, { id }, sessionId);
  await endAccess(context, { event: 'device', session, reason: 'revoked_by_service', by });
}

export async function signOutAll(context: SessionContext, by: Agent, id: string): Promise<void> {
  requireChanger(by);
  const { id: userId } = await requireAccount(context, id);
  await endAccess(context, { event: 'all_devices', userId, reason: 'revoked_by_service', cause: 'all_devices', by });
  // It ends browser logins and old tokens too, which have no events of their own.
  await record(context, by, userId, 'all_signed_out');
}

/** Forgets every count, and not only those at their limit: one that is a try short would lock the caller out again. */
export async function unlock(context: SessionContext, by: Agent, id: string): Promise<void> {
  requireChanger(by);
  const account = await requireAccount(context, id);
  const failures = await failuresOf(context, account);
  await Promise.all(failures.map(({ key }) => context.store.counters.remove(key)));
  await record(context, by, account.id, 'account_unlocked');
}

export interface AccountChange {
  disabled?: boolean;
  flags?: string[];
}

const isOfStaffProvider = ({ providers }: Config, { id }: Account): boolean =>
  providers.some((one) => one.staff && id.startsWith(accountPrefix(one)));

/** Or whoever may change accounts could make more staff, or bring back one who was dismissed. */
function refuseConsoleAccess({ config }: SessionContext, account: Account, { disabled, flags }: AccountChange): void {
  const opening = consoleFlagsIn(config, flags ?? account.flags);
  const given = opening.find((flag) => !account.flags.includes(flag));
  const refusal = (what: string): AuthError =>
    new AuthError('forbidden', `${what} opens the console. Only the provider or sofakey accounts can do that.`);
  if (given) throw refusal(`Giving the flag ${given}`);
  if (!account.disabled) return;
  // A provider gives its flags back at the next login, so it proves nothing that they are gone here.
  const lost = consoleFlagsIn(config, account.flags).find((flag) => !opening.includes(flag));
  if (lost && flagsProviderOf(config, account)) {
    const detail = `The account is disabled, and its provider would give the flag ${lost} back. Use sofakey accounts.`;
    throw new AuthError('forbidden', detail);
  }
  if (disabled === false && (opening.length > 0 || isOfStaffProvider(config, account)))
    throw refusal('Enabling this account');
}

function flagChanges(before: string[], after: string[]): string {
  const given = after.filter((flag) => !before.includes(flag)).map((flag) => `+${flag}`);
  const taken = before.filter((flag) => !after.includes(flag)).map((flag) => `-${flag}`);
  return [...given, ...taken].join(' ');
}

export async function changeAccount(
  context: SessionContext,
  by: Agent,
  id: string,
  change: AccountChange,
): Promise<Account> {
  requireChanger(by);
  const before = await requireAccount(context, id);
  if (!before.builtIn)
    throw new AuthError('conflict', 'The account is kept by your own account service. Change it there.');
  refuseConsoleAccess(context, before, change);
  const provider = before.disabled && change.disabled === false && (await disablingProvider(context, before.id));
  if (provider)
    throw new AuthError('conflict', `The account is disabled at the provider ${provider}. Enable it there.`);
  const { builtIn } = context.accounts;
  const { flags, disabled } = change;
  let account = before;
  // The flags first, so that an account is never enabled with those that it is about to lose.
  const difference = flags && flagChanges(before.flags, flags);
  if (flags && difference) {
    account = await builtIn.setFlags(account.id, flags, consoleFlagsIn(context.config, flags));
    await record(context, by, account.id, 'flags_changed', difference);
  }
  // Even if it is disabled already, since that finishes a disabling that was cut short.
  if (disabled || (disabled === false && before.disabled)) {
    account = await builtIn.setDisabled(account.id, disabled);
    await record(context, by, account.id, disabled ? 'account_disabled' : 'account_enabled');
  }
  // The answer shows the account, so a request that changes nothing is a look.
  if (account === before) await record(context, by, account.id, 'account_viewed', 'account');
  return account;
}

/** The disabling is all that keeps such a person out: their next login would make a new account, with the flags. */
function refuseErasingDismissed({ config }: SessionContext, account: Account): void {
  const getsFlagsBack = consoleFlagsIn(config, account.flags).length > 0 && flagsProviderOf(config, account);
  if (!account.disabled || !(getsFlagsBack || isOfStaffProvider(config, account))) return;
  throw new AuthError(
    'forbidden',
    'Erasing this disabled account could open the console to its owner again. Use sofakey accounts.',
  );
}

/** An operator's own service may have deleted the account first, so there an id is taken on trust. */
export async function erasePerson(context: SessionContext, by: Agent, id: string): Promise<void> {
  requireChanger(by);
  if (!isPossibleId(id)) throw noSuchAccount();
  const { accounts } = context;
  const account = await accounts.get(id);
  if (account?.builtIn) refuseErasingDismissed(context, account);
  if (account?.builtIn) await accounts.builtIn.remove(account.id);
  else if (account || !(await accounts.builtIn.search(id))) await eraseUser(context, account?.id ?? id);
  else throw noSuchAccount();
  // The one event that stays. It says who erased an id, and nothing of whose it was.
  await record(context, by, account?.id ?? id, 'account_erased');
}
