import { AuthError } from '../errors.js';
import { type Account, MAX_ID_LENGTH } from '../people/account.js';
import type { SessionContext } from '../sessions/context.js';
import { type Agent, record } from './agent.js';
import type { Match } from './search.js';

/** What an agent was shown, for the audit trail. */
type Sight = 'search' | 'account' | 'sessions' | 'audit_events' | 'confirmation';

export const noSuchAccount = (): AuthError => new AuthError('not_found', 'No account has this id.');

/** An id that no account can have is not passed on to the account service. */
export const isPossibleId = (id: string): boolean => id !== '' && id.length <= MAX_ID_LENGTH && !/\p{Cc}/u.test(id);

export async function requireAccount({ accounts }: SessionContext, id: string): Promise<Account> {
  const account = isPossibleId(id) ? await accounts.get(id) : undefined;
  if (!account) throw noSuchAccount();
  return account;
}

/** The account that an agent is about to be shown, once the look is in its audit trail. */
export async function lookAt(context: SessionContext, agent: Agent, id: string, sight: Sight): Promise<Account> {
  const account = await requireAccount(context, id);
  await record(context, agent, account.id, 'account_viewed', sight);
  return account;
}

export async function recordMatches(context: SessionContext, agent: Agent, matches: Match[]): Promise<void> {
  await Promise.all(matches.map(({ account }) => record(context, agent, account.id, 'account_viewed', 'search')));
}
