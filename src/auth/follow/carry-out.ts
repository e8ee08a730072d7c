import { PASSWORD_LOGIN, type ProviderConfig } from '../../config/upstream.js';
import { endAccess, provenAtOf } from '../endings/end.js';
import { allLiveSessions } from '../endings/sessions.js';
import { methodOf } from '../logins/methods.js';
import type { Account } from '../people/account.js';
import type { Author, EndCause } from '../tables/audit.js';
import type { Followed } from '../tables/following.js';
import { maySignOut } from './brake.js';
import type { FollowContext } from './context.js';
import type { Outcome } from './monitor.js';

/** What a provider says has happened to someone, whether it was asked or sent a signal. */
export interface News {
  /** Unset: it has no say this time. */
  disabled?: boolean;
  /** What was granted before this moment is to end. */
  ending?: { before: number; cause: EndCause };
  /** A password that was imported is out of date since that moment. */
  replacesPassword?: boolean;
}

export interface Target {
  provider: ProviderConfig;
  accountId: string;
  /** Unset if there is none here. */
  account?: Account;
  record: Followed;
}

export const authorOf = ({ id }: ProviderConfig): Author => ({ actor: `provider:${id}` });

/** An operator's own service keeps its accounts' standing itself, so there a disabling ends what there is, once. */
function needsDisabling({ account, record }: Target): boolean {
  return !record.disabled || (account?.builtIn === true && !account.disabled);
}

async function signsOut(
  context: FollowContext,
  { account }: Target,
  disabling: boolean,
  before?: number,
): Promise<boolean> {
  if (!account || account.disabled) return false;
  if (disabling) return true;
  if (before === undefined) return false;
  const sessions = await allLiveSessions(context, { userId: account.id });
  return sessions.some((session) => provenAtOf(session) < before);
}

/** Until the news came, the old password still worked here. What it let in must end too, though it came later. */
async function pastOldPassword(context: FollowContext, userId: string, changedAt: number): Promise<number> {
  const [sessions, logins] = await Promise.all([
    allLiveSessions(context, { userId }),
    context.store.logins.listOf(userId),
  ]);
  const byPassword = [...sessions, ...logins].filter((one) => methodOf(one) === PASSWORD_LOGIN);
  return Math.max(changedAt, ...byPassword.map(({ provenAt = 0 }) => provenAt + 1));
}

/**
 * Does here what the news calls for, unless the record shows it done or the brake holds it. Every step can be repeated,
 * so the caller writes the record afterwards.
 */
export async function carryOut(context: FollowContext, target: Target, news: News): Promise<Outcome> {
  const { provider, accountId, account, record } = target;
  const disabling = news.disabled === true && needsDisabling(target);
  const ending = news.ending && news.ending.before > (record.endedBefore ?? 0) ? news.ending : undefined;
  const hasOldPassword =
    ending && news.replacesPassword && account?.builtIn && (await context.keeper.hasPassword(accountId));
  const before = hasOldPassword ? await pastOldPassword(context, accountId, ending.before) : ending?.before;
  const counts = await signsOut(context, target, disabling, before);
  if (counts && !(await maySignOut(context, provider))) return 'held';

  const end = (before: number, cause: EndCause): Promise<number> =>
    endAccess(context, {
      event: 'credentials',
      userId: accountId,
      before: Math.min(before, context.now()),
      reason: 'account_changed',
      cause,
      by: authorOf(provider),
    });
  if (ending && before) await end(before, ending.cause);
  if (hasOldPassword) await context.keeper.dropPassword(accountId);
  if (disabling) await end(context.now(), 'disabled');
  const toggles = account?.builtIn && (disabling || (news.disabled === false && account.disabled));
  const toggled = toggles && (await context.keeper.setDisabled(accountId, disabling, authorOf(provider)));
  if (counts) {
    const cause = disabling ? 'disabled' : ending?.cause;
    context.log.info({ provider: provider.id, user_id: accountId, cause }, 'signed out by the provider');
    return 'signed_out';
  }
  return toggled || disabling || ending ? 'changed' : 'unchanged';
}
