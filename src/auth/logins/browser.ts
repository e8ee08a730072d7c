import { accountInForce } from '../endings/in-force.js';
import { AuthError } from '../errors.js';
import type { Account } from '../people/account.js';
import { randomSecret } from '../secrets.js';
import type { SessionContext } from '../sessions/context.js';
import type { Login } from '../tables/logins.js';
import { after, expiring } from '../time.js';
import { anyPageLogins, methodOf } from './methods.js';
import type { Owner } from './owner.js';

export interface Viewer {
  login: Login;
  account: Account;
  /** Whether the login has not been ended since it was read. */
  stands(): Promise<boolean>;
}

/** Someone who has just proved who they are. */
export interface Proven {
  account: Account;
  authTime: number;
  provenAt: number;
  /** A provider's id. Unset: a password. */
  loginMethod?: string;
  /** Whether no ending has come since it was looked at. */
  stands?(): Promise<boolean>;
}

/** Gives the value for the browser's cookie. */
export async function logIn(
  context: SessionContext,
  { account, authTime, provenAt, loginMethod, stands }: Proven,
): Promise<string> {
  const cookie = randomSecret();

  await context.store.logins.create({
    id: context.keys.hashRandom('login', cookie),
    userId: account.id,
    epoch: account.epoch,
    authTime,
    provenAt,
    loginMethod,
    consents: [],
    ...expiring(after(context.now(), context.config.pages.login_lifetime)),
  });
  if ((await stands?.()) === false) {
    await logOut(context, cookie);
    throw new AuthError('login_failed', undefined, { cause: 'the account was signed out everywhere during the login' });
  }
  return cookie;
}

export async function findViewer(context: SessionContext, cookie: string): Promise<Viewer | undefined> {
  const login = await context.store.logins.find(context.keys.hashRandom('login', cookie));
  if (!login || login.expiresAt <= context.now()) return undefined;
  // A way of logging in that has been taken out of the config ends its logins.
  if (!anyPageLogins(context.config).includes(methodOf(login))) return undefined;
  const stands = async (): Promise<boolean> => (await context.store.logins.find(login.id)) !== undefined;
  if ((await context.follower.check(login.userId, false)) && !(await stands())) return undefined;
  const account = await accountInForce(context, login);
  return account && { login, account, stands };
}

export function viewerOwner({ account, login, stands }: Viewer): Owner {
  return {
    account,
    actor: 'browser',
    authTime: login.authTime,
    provenAt: login.provenAt ?? login.authTime,
    loginMethod: methodOf(login),
    loginId: login.id,
    stands,
  };
}

export function logOut(context: SessionContext, cookie: string): Promise<void> {
  return context.store.logins.remove(context.keys.hashRandom('login', cookie));
}
