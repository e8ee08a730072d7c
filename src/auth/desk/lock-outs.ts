import type { BaseContext } from '../context.js';
import { allLiveSessions } from '../endings/sessions.js';
import type { Keyring } from '../keys/keyring.js';
import { countAt, counterOf, type Limit } from '../limits/limits.js';
import { type Account, type AccountDirectory, usernameKey } from '../people/account.js';

type LockContext = BaseContext<'counters' | 'sessions'> & { keys: Keyring; accounts?: AccountDirectory };

/** A count of failures that is held against an account, its names or its devices. */
export interface Failures {
  key: string;
  limit: Limit[0];
  count: number;
  /** The limit is reached, so even the right answer is refused. */
  locked: boolean;
  until: number;
}

/** More addresses than this have long since locked the name itself. */
const MAX_ADDRESSES = 1000;

/** Where passwords are checked elsewhere, a name that no account has here is counted as it was typed. */
async function loginNames({ config, accounts }: LockContext, account: Account): Promise<string[]> {
  const { username, aliases, claims, builtIn } = account;
  const names = [username, ...aliases];
  if (accounts && (!builtIn || config.providers.some((one) => one.password_grant))) {
    for (const name of [claims.preferred_username, claims.email])
      if (typeof name === 'string' && !(await accounts.builtIn.findByName(name))) names.push(name);
  }
  return [...new Set(names.map(usernameKey))];
}

/** Every open count. Those of an address alone are left out, since they are nobody's. */
export async function failuresOf(context: LockContext, account: Account): Promise<Failures[]> {
  const { counters } = context.store;
  const names = (await loginNames(context, account)).map((name) => context.keys.hash('username', name));
  const sessions = await allLiveSessions(context, { userId: account.id });
  const pinSubjects = new Set([`password:${account.id}`, ...sessions.map(({ id, pinSubject }) => pinSubject ?? id)]);
  const limits: Limit[] = [
    ...names.flatMap((name): Limit[] => [
      ['failed_logins_per_account', name],
      ['failed_logins_per_account_and_address', name],
    ]),
    ['wrong_codes_per_account', account.id],
    ...[...pinSubjects].map((subject): Limit => ['wrong_pins_per_session', subject]),
  ];

  async function read(limit: Limit): Promise<Failures[]> {
    const counter = counterOf(context, limit);
    if (!counter) return [];
    const counts =
      limit[0] === 'failed_logins_per_account_and_address'
        ? await counters.listUnder(counter.key, MAX_ADDRESSES)
        : [{ count: 0, windowEnd: 0, ...(await counters.find(counter.key)), id: counter.key }];
    return counts
      .filter((stored) => countAt(stored, context.now()) > 0)
      .map(({ id, count, windowEnd }) => ({
        key: id,
        limit: limit[0],
        count,
        locked: count >= counter.max,
        until: windowEnd,
      }));
  }
  return (await Promise.all(limits.map(read))).flat();
}

export async function lockOutsOf(context: LockContext, account: Account): Promise<Failures[]> {
  return (await failuresOf(context, account)).filter(({ locked }) => locked);
}
