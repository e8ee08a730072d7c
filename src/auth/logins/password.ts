import { DEADLINE_MS, withDeadline } from '../deadline.js';
import { AuthError } from '../errors.js';
import { hasEnded, identify } from '../identity/identify.js';
import { guard, type Limit } from '../limits/limits.js';
import { type Account, usernameKey } from '../people/account.js';
import type { Proven } from './browser.js';
import type { LoginContext } from './context.js';

export interface Credentials {
  username: string;
  password: string;
  address: string;
}

/** One name for all that log in to an account, so that an alias has no allowance of its own. */
async function countedName(context: LoginContext, username: string): Promise<string> {
  const holder = await context.accounts.builtIn.findByName(username);
  // Hashed, since what is typed as a username is often a password.
  return context.keys.hash('username', usernameKey(holder?.account.username ?? username));
}

export async function loginLimits(context: LoginContext, { username, address }: Credentials): Promise<Limit[]> {
  const name = await countedName(context, username);
  const from = context.keys.hash('address', address);
  // The narrowest limit first. What it refuses is not counted further, so one address cannot lock the owner out.
  return [
    ['failed_logins_per_account_and_address', name, from],
    ['failed_logins_per_address', from],
    ['failed_logins_per_account', name],
  ];
}

export const wrongPassword = (cause?: string): AuthError =>
  new AuthError('invalid_grant', 'The username or password is wrong.', { cause });

async function guess(
  context: LoginContext,
  credentials: Credentials,
  onSlow: () => void,
): Promise<Account | undefined> {
  const { username, password } = credentials;
  const limits = await loginLimits(context, credentials);
  let slow = false;
  let outage: unknown;
  const account = await guard(context, limits, async () => {
    try {
      const found = await context.accounts.authenticate(username.trim(), password, () => {
        slow = true;
        onSlow();
      });
      return found?.disabled ? undefined : found;
    } catch (error) {
      // By then the guesser knows that the quick check failed, so it counts, though the answer is still 503.
      if (!slow) throw error;
      outage = error;
      return undefined;
    }
  });
  if (outage) throw outage;
  return account;
}

/** A wrong password, an unknown username and a disabled account get the same answer, and count alike. */
export async function checkPassword(context: LoginContext, credentials: Credentials): Promise<Proven> {
  const provenAt = context.now();
  // A login that turns out slow gives up its turn in the queue, and with it the deadline.
  const turn = context.loginQueue.run(
    () =>
      new Promise<{ outcome: Promise<Account | undefined> }>((resolve) => {
        const done = (): void => resolve({ outcome });
        const outcome = guess(context, credentials, done);
        outcome.then(done, done);
      }),
  );
  // The wait in the queue, the wait for a lease and the call each have a limit, which would add up.
  const account = await (await withDeadline(turn, 'a login', DEADLINE_MS + 800)).outcome;
  if (!account) throw wrongPassword();
  const identity = { way: 'password', subject: { account }, provenAt } as const;
  const found = await identify(context, identity);
  // A provider that is followed may just have had the account disabled, or disabled and enabled again.
  if (!('account' in found)) throw wrongPassword();
  // Or had its imported password removed, as out of date.
  if (found.account !== account && !(await guess(context, credentials, () => {}))) throw wrongPassword();
  const stands = async (): Promise<boolean> => !(await hasEnded(context, account.id, identity));
  return { account: { ...found.account, epoch: account.epoch }, authTime: context.now(), provenAt, stands };
}
