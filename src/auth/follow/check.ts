import { accountPrefix } from '../../config/upstream.js';
import { provenAtOf } from '../endings/end.js';
import { allLiveSessions } from '../endings/sessions.js';
import type { Account } from '../people/account.js';
import type { Followed } from '../tables/following.js';
import type { Session } from '../tables/sessions.js';
import { carryOut, type News, type Target } from './carry-out.js';
import type { FollowContext } from './context.js';
import type { Outcome } from './monitor.js';
import { takeUpProfile } from './profile.js';
import { followingOf, latest, oweCheck, updateFollowed, updateFollowing } from './records.js';
import type { PeopleSource, Person } from './source.js';

// One check: what the provider says of an account now, held against what it said before.

/** A password that was set this soon after its account was made came with it. */
const FIRST_PASSWORD_MS = 60_000;

type Checked = Target & { account: Account };

/** Whether an account that no check has ever found at the provider is known to have come from there. */
async function cameFrom(context: FollowContext, { provider, account }: Checked): Promise<boolean> {
  const sharers = context.config.providers.filter((one) => accountPrefix(one) === accountPrefix(provider));
  // Only an account that a provider made has its id for a username, but with no prefix anyone's may.
  const wasMadeByIt = accountPrefix(provider) !== '' && sharers.length === 1 && account.username.startsWith(account.id);
  if (wasMadeByIt && account.builtIn) return true;
  const sessions = await allLiveSessions(context, { userId: account.id });
  const movedFromIt = ({ grant, clientId }: Session): boolean => {
    const sources = context.config.old_tokens.filter(({ clients }) => clients.includes(clientId));
    return grant === 'old_token' && sources.length > 0 && sources.every((source) => source.provider === provider.id);
  };
  return sessions.some((session) => session.loginMethod === provider.id || movedFromIt(session));
}

/** After a change of `account_prefix`, the rest of such an id is not the person's subject, so nobody is found by it. */
function hasEarlierPrefix({ provider, accountId, record }: Checked): boolean {
  const usual = accountPrefix({ ...provider, account_prefix: undefined });
  const prefix = record.prefix ?? (accountId.startsWith(usual) ? usual : undefined);
  return !accountId.startsWith(accountPrefix(provider)) || (prefix ?? '').length > accountPrefix(provider).length;
}

async function newsOfMissing(context: FollowContext, target: Checked, realm: string): Promise<News> {
  const { provider, record } = target;
  if (hasEarlierPrefix(target)) return {};
  if (!record.realm && !record.owed?.deleted && !(await cameFrom(context, target))) return {};
  const ours = (await followingOf(context, provider.id)).realm ?? realm;
  if (realm !== ours)
    throw new Error('the person is missing, but so far nobody that we knew has been found in this realm');
  return { disabled: true };
}

/** Someone who was known in the realm that we followed, and is found in this one, shows that the two are the same. */
async function learnRealm(context: FollowContext, { provider, record }: Checked, realm: string): Promise<void> {
  if (record.realm === realm) return;
  await updateFollowing(context, provider.id, (state) =>
    state.realm !== realm && (state.realm === undefined || state.realm === record.realm) ? { realm } : undefined,
  );
}

const passwordTime = ({ passwordAt }: Person, { owed }: Followed): number | undefined =>
  passwordAt === 'untold' ? owed?.passwordAt : passwordAt;

async function isNewPassword(
  context: FollowContext,
  { account, record }: Checked,
  person: Person,
  at: number,
): Promise<boolean> {
  if (record.passwordAt !== undefined) return at > record.passwordAt;
  if (person.passwordAt === 'untold') return true;
  // They were found before with no password, so this is their first.
  if (record.realm) return false;
  const { createdAt = 0 } = person;
  if (at - createdAt > FIRST_PASSWORD_MS) return true;
  // Even so soon, a login in between shows that there was an earlier one.
  const sessions = await allLiveSessions(context, { userId: account.id });
  return sessions.map(provenAtOf).some((provenAt) => provenAt >= createdAt && provenAt < at);
}

function newsOf({ standing, signedOutAt }: Person, { realm, owed }: Followed, newPasswordAt: number | undefined): News {
  const isRecent = realm !== undefined || owed?.passwordAt !== undefined;
  const before = latest(newPasswordAt, signedOutAt);
  return {
    disabled: standing === 'locked' ? undefined : standing === 'disabled',
    newPassword: newPasswordAt === undefined ? undefined : { at: newPasswordAt, isRecent },
    ending:
      before === undefined
        ? undefined
        : { before, cause: before === newPasswordAt ? 'new_password' : 'provider_logout' },
  };
}

/** Rejects, and signs nobody out, if the provider cannot be asked or leaves a doubt. */
export async function checkAccount(
  context: FollowContext,
  source: PeopleSource,
  { provider, accountId, record, oldTokenAt }: Omit<Target, 'account'>,
): Promise<Outcome> {
  const whom = { providerId: provider.id, accountId };
  const checkedAt = context.now();
  const settle = (fields: (stored: Followed) => Partial<Followed>, complete = true) =>
    updateFollowed(context, whom, (stored) => ({
      ...fields(stored),
      ...(complete && stored.owed?.token === record.owed?.token && { owed: undefined, checkedAt }),
    }));
  // Before the provider is asked, so that a late answer cannot lift a disabling that came after it.
  const account = await context.accounts.get(accountId);
  if (!account) {
    if (record.owed) await settle(() => ({}));
    return 'unchanged';
  }
  const target = { provider, accountId, record, account, oldTokenAt };
  const { realm, person } = await source.ask(accountId.slice(accountPrefix(provider).length));
  if (person) await learnRealm(context, target, realm);
  const passwordAt = person && passwordTime(person, record);
  const isNew = person && passwordAt !== undefined && (await isNewPassword(context, target, person, passwordAt));
  const news = person
    ? newsOf(person, record, isNew ? passwordAt : undefined)
    : await newsOfMissing(context, target, realm);

  const outcome = await carryOut(context, target, news);
  if (outcome === 'held') {
    await oweCheck(context, whom);
    return outcome;
  }
  const updated = person && person.standing !== 'disabled' && (await takeUpProfile(context, provider, account, person));
  await settle(
    (stored) => ({
      realm: person ? realm : stored.realm,
      prefix: person ? accountPrefix(provider) : stored.prefix,
      passwordAt: latest(passwordAt, stored.passwordAt),
      endedBefore: latest(news.ending?.before, stored.endedBefore),
      disabled: news.disabled ?? stored.disabled,
    }),
    !person?.doubt,
  );
  if (person?.doubt && outcome === 'unchanged') throw new Error(`its roles: ${person.doubt}`);
  return outcome === 'unchanged' && updated ? 'changed' : outcome;
}
