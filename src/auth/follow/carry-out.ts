import { oldTokensEnd, PASSWORD_LOGIN, type ProviderConfig } from '../../config/upstream.js';
import { type AccountEnding, endAccess, type Granted, provenAtOf } from '../endings/end.js';
import { raiseMarks } from '../endings/marks.js';
import { allLiveSessions } from '../endings/sessions.js';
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
  /** `isRecent` says that it changed while we followed the account, and so after any import. */
  newPassword?: { at: number; isRecent: boolean };
}

export interface Target {
  provider: ProviderConfig;
  accountId: string;
  /** Unset if there is none here. */
  account?: Account;
  record: Followed;
  /** When the oldest token was issued that a box may yet move in with. Unset if there is no sign of one. */
  oldTokenAt?: number;
}

export const authorOf = ({ id }: ProviderConfig): Author => ({ actor: `provider:${id}` });

/** An operator's own service keeps its accounts' standing itself, so there a disabling ends what there is, once. */
function needsDisabling({ account, record }: Target): boolean {
  return !record.disabled || (account?.builtIn === true && !account.disabled);
}

/** Whether the account still has a password here that the provider has replaced. */
async function hasOldPassword(context: FollowContext, { account }: Target, { newPassword }: News): Promise<boolean> {
  const stored = newPassword && account?.builtIn && (await context.keeper.passwordOf(account.id));
  if (!stored) return false;
  return stored.setAt === undefined ? newPassword.isRecent : stored.setAt < newPassword.at;
}

/** A box that has not moved in has no session to count, and is signed out all the same. */
function losesOldToken({ config, now }: FollowContext, { oldTokenAt }: Target, before: number): boolean {
  const mayMoveIn = config.old_tokens.some((source) => oldTokensEnd(source) > now());
  return mayMoveIn && oldTokenAt !== undefined && oldTokenAt < before;
}

/** With no method recorded, it was a password here unless a service approved it or a box's key signed it in. */
function standsOnOurPassword({ loginMethod, grant }: Pick<Granted, 'loginMethod' | 'grant'>): boolean {
  return loginMethod ? loginMethod === PASSWORD_LOGIN : grant !== 'device_code' && grant !== 'box_key';
}

/**
 * Does here what the news calls for, unless the record shows it done or the brake holds it. Every step can be repeated,
 * so the caller writes the record afterwards.
 */
export async function carryOut(context: FollowContext, target: Target, news: News): Promise<Outcome> {
  const { provider, accountId, account, record } = target;
  const disabling = news.disabled === true && needsDisabling(target);
  const ending = news.ending && news.ending.before > (record.endedBefore ?? 0) ? news.ending : undefined;
  const dropping = await hasOldPassword(context, target, news);
  const sessions = ending || dropping ? await allLiveSessions(context, { userId: accountId }) : [];
  const losesOne = sessions.some(
    (one) => provenAtOf(one) < (ending?.before ?? 0) || (dropping && standsOnOurPassword(one)),
  );
  const signsOut =
    account?.disabled === false && (disabling || losesOne || losesOldToken(context, target, ending?.before ?? 0));
  if (signsOut && !(await maySignOut(context, provider))) return 'held';

  const by = authorOf(provider);
  const end = (cause: EndCause, reach: Pick<AccountEnding, 'before' | 'only' | 'marked'>): Promise<number> =>
    endAccess(context, { event: 'credentials', userId: accountId, reason: 'account_changed', cause, by, ...reach });
  if (ending) await end(ending.cause, { before: Math.min(ending.before, context.now()) });
  if (dropping) {
    // Until the news came, the old password still worked here. What it let in ends too, though it came later.
    const sweep = () => end('new_password', { only: standsOnOurPassword, marked: true });
    // First as well, since a retry after a crash would find no password to drop.
    await sweep();
    await context.keeper.dropPassword(accountId);
    await raiseMarks(context, accountId, { passwordsBefore: context.now() });
    await sweep();
  }
  if (disabling) await end('disabled', { before: context.now() });
  const toggles = account?.builtIn && (disabling || (news.disabled === false && account.disabled));
  const toggled = toggles && (await context.keeper.setDisabled(accountId, disabling, by));
  if (signsOut) {
    const cause = disabling ? 'disabled' : (ending?.cause ?? 'new_password');
    context.log.info({ provider: provider.id, user_id: accountId, cause }, 'signed out by the provider');
    return 'signed_out';
  }
  return toggled || disabling || ending || dropping ? 'changed' : 'unchanged';
}
