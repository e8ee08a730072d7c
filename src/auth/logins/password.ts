import { PASSWORD_LOGIN } from '../../config/upstream.js';
import { authenticateClient } from '../clients/authenticate.js';
import { grantScopes, requireGrant } from '../clients/client.js';
import type { Core } from '../core.js';
import { DEADLINE_MS, withDeadline } from '../deadline.js';
import { AuthError } from '../errors.js';
import { guard, type Limit } from '../limits/limits.js';
import { type Account, usernameKey } from '../people/account.js';
import { activeProfileOf, defaultProfile } from '../people/profiles.js';
import type { DirectSignIn } from '../sessions/open.js';
import { newSessionId, openSession } from '../sessions/open.js';
import type { IssuedTokens } from '../tokens/issue.js';
import { requireLoginMethod } from './methods.js';

export interface Credentials {
  username: string;
  password: string;
  address: string;
}

/** One name for all that log in to an account, so that an alias has no allowance of its own. */
async function countedName(core: Core, username: string): Promise<string> {
  const account = await core.accounts.builtIn.find(username, true);
  // Hashed, since what is typed as a username is often a password.
  return core.keys.hash('username', usernameKey(account?.username ?? username));
}

async function guess(
  core: Core,
  { username, password, address }: Credentials,
  onSlow: () => void,
): Promise<Account | undefined> {
  const name = await countedName(core, username);
  const from = core.keys.hash('address', address);
  // The narrowest limit first. What it refuses is not counted further, so one address cannot lock the owner out.
  const limits: Limit[] = [
    ['failed_logins_per_account_and_address', name, from],
    ['failed_logins_per_address', from],
    ['failed_logins_per_account', name],
  ];
  let slow = false;
  let outage: unknown;
  const account = await guard(core, limits, async () => {
    try {
      const found = await core.accounts.authenticate(username.trim(), password, () => {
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
export async function checkPassword(core: Core, credentials: Credentials): Promise<Account> {
  // A login that turns out slow gives up its turn in the queue, and with it the deadline.
  const turn = core.loginQueue.run(
    () =>
      new Promise<{ outcome: Promise<Account | undefined> }>((resolve) => {
        const done = (): void => resolve({ outcome });
        const outcome = guess(core, credentials, done);
        outcome.then(done, done);
      }),
  );
  // The wait in the queue, the wait for a lease and the call each have a limit, which would add up.
  const account = await (await withDeadline(turn, 'a login', DEADLINE_MS + 800)).outcome;
  if (!account) throw new AuthError('invalid_grant', 'The username or password is wrong.');
  return account;
}

export interface PasswordRequest extends Credentials, DirectSignIn {}

export async function passwordGrant(core: Core, request: PasswordRequest): Promise<IssuedTokens> {
  const client = await authenticateClient(
    core,
    request.clientCredentials,
    core.config.clients.find((one) => one.default)?.client_id,
  );
  requireGrant(client, 'password');
  requireLoginMethod(client, PASSWORD_LOGIN);
  const scopes = grantScopes(client, request.scope);
  const account = await checkPassword(core, request);
  return openSession(core, {
    grant: 'password',
    client,
    account,
    scopes,
    sessionId: newSessionId(),
    profile: activeProfileOf(defaultProfile(account)),
    authTime: core.now(),
    deviceName: request.deviceName,
    serialNumber: request.serialNumber,
    openid: request.openid,
    profileSwitch: request.profileSwitch,
    // Every try would be a new session, with a new allowance of wrong PINs.
    signInPinSubject: `password:${account.id}`,
  });
}
