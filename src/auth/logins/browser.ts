import type { Core } from '../core.js';
import { type Account, accountInForce } from '../people/account.js';
import { randomSecret } from '../secrets.js';
import type { Login } from '../tables/logins.js';
import { after, expiring } from '../time.js';
import { anyPageLogins, methodOf } from './methods.js';

export interface Viewer {
  login: Login;
  account: Account;
}

/** Someone who has just proved who they are. */
export interface Proven {
  account: Account;
  authTime: number;
  /** A provider's id. Unset: a password. */
  loginMethod?: string;
}

/** Gives the value for the browser's cookie. */
export async function logIn(core: Core, { account, authTime, loginMethod }: Proven): Promise<string> {
  const cookie = randomSecret();

  await core.store.logins.create({
    id: core.keys.hashRandom('login', cookie),
    userId: account.id,
    epoch: account.epoch,
    authTime,
    loginMethod,
    consents: [],
    ...expiring(after(core.now(), core.config.pages.login_lifetime)),
  });
  return cookie;
}

export async function findViewer(core: Core, cookie: string): Promise<Viewer | undefined> {
  const login = await core.store.logins.find(core.keys.hashRandom('login', cookie));
  if (!login || login.expiresAt <= core.now()) return undefined;
  // A way of logging in that has been taken out of the config ends its logins.
  if (!anyPageLogins(core.config).includes(methodOf(login))) return undefined;
  const account = await accountInForce(core.accounts, login);
  return account && { login, account };
}

export function logOut(core: Core, cookie: string): Promise<void> {
  return core.store.logins.remove(core.keys.hashRandom('login', cookie));
}
