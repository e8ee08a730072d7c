import type { ConsoleConfig } from '../../config/console.js';
import { accountInForce } from '../endings/in-force.js';
import { AuthError } from '../errors.js';
import { causeOf, hasEnded, identify } from '../identity/identify.js';
import type { Identity } from '../identity/identity.js';
import type { Provider } from '../identity/provider.js';
import type { LoginContext } from '../logins/context.js';
import type { LoginTimes } from '../logins/freshness.js';
import { methodOf } from '../logins/methods.js';
import { type Credentials, checkPassword, wrongPassword } from '../logins/password.js';
import { type Account, displayName } from '../people/account.js';
import { randomSecret } from '../secrets.js';
import type { Login } from '../tables/logins.js';
import { after, expiring } from '../time.js';
import { type Agent, consoleFlagsIn } from './agent.js';

// Logins to the console. They share a table with the viewers', so that the same events end them, but are hashed for
// another purpose: neither door can find the other's.

export interface Staff extends Agent {
  staff: string;
}

/** The console's settings, which exist wherever it is served. */
export const settingsOf = ({ config }: Pick<LoginContext, 'config'>): ConsoleConfig => config.console as ConsoleConfig;

const idOf = ({ keys }: LoginContext, cookie: string): string => keys.hashRandom('console login', cookie);

type Person = NonNullable<Login['staff']>;

const personOf = (account: Account): Person => ({ name: displayName(account), flags: account.flags });

const notStaff = (cause: string): AuthError =>
  new AuthError('no_account', undefined, { cause: `the console refused a login: ${cause}` });

async function logIn(
  context: LoginContext,
  { flags }: Person,
  login: Pick<Login, 'userId' | 'epoch' | 'provenAt' | 'loginMethod' | 'staff'>,
): Promise<string> {
  if (consoleFlagsIn(context.config, flags).length === 0)
    throw notStaff(`${login.userId} has none of console.read_flags and console.manage_flags`);
  const { recheck, login_lifetime } = settingsOf(context);
  const [cookie, now] = [randomSecret(), context.now()];
  // A provider's flags only reach us with a login, so that one is short, and is renewed there without a word.
  const expiresAt = after(now, login.loginMethod ? recheck : login_lifetime);
  const id = idOf(context, cookie);
  await context.store.logins.create({ ...login, id, authTime: now, consents: [], ...expiring(expiresAt) });
  context.log.info({ user_id: login.userId, login_method: methodOf(login) }, 'console login');
  return cookie;
}

/** Gives the value for the cookie. */
export async function logInByPassword(context: LoginContext, credentials: Credentials): Promise<string> {
  const { account, provenAt, stands } = await checkPassword(context, credentials);
  const cookie = await logIn(context, personOf(account), { userId: account.id, epoch: account.epoch, provenAt });
  if ((await stands?.()) !== false) return cookie;
  await logOutStaff(context, cookie);
  throw wrongPassword();
}

/** Gives the value for the cookie, or nothing if the login at the provider is too old and must be made afresh. */
export async function logInByProvider(
  context: LoginContext,
  { settings }: Provider,
  { identity, times }: { identity: Identity; times: LoginTimes },
): Promise<string | undefined> {
  const { subject, profile } = identity;
  const how = { provenAt: times.latest, loginMethod: settings.id };
  const found = await identify(context, identity);
  if ('ended' in found) return undefined;
  if ('account' in found) {
    const { id: userId, epoch } = found.account;
    const cookie = await logIn(context, personOf(found.account), { ...how, userId, epoch });
    // An ending that came meanwhile may have missed the new record. Its cookie is then never given out.
    return (await hasEnded(context, userId, identity)) ? undefined : cookie;
  }
  // An operator's own account service has subscribers and no staff, so the login itself keeps what the provider said.
  const needsNoAccount = settings.staff && settings.create_accounts && context.accounts.builtIn.isAbsent();
  if (!(needsNoAccount && 'absent' in found && 'id' in subject)) throw notStaff(causeOf(found));
  const { email, preferred_username, name } = profile?.claims ?? {};
  const staff = { name: String(email ?? preferred_username ?? name ?? subject.id), flags: profile?.flags ?? [] };
  return logIn(context, staff, { ...how, userId: subject.id, epoch: 'none', staff });
}

async function personBehind(context: LoginContext, login: Login): Promise<Person | undefined> {
  // What the provider has just said may have ended this login.
  if ((await context.follower.check(login.userId, false)) && !(await context.store.logins.find(login.id)))
    return undefined;
  if (login.staff) return login.staff;
  const account = await accountInForce(context, login);
  return account && personOf(account);
}

/** The flags are read for each request, so whoever loses them is out at once. */
export async function findStaff(context: LoginContext, cookie: string): Promise<Staff | undefined> {
  const { logins, manage_flags } = settingsOf(context);
  const login = await context.store.logins.find(idOf(context, cookie));
  if (!login || login.expiresAt <= context.now() || !logins.includes(methodOf(login))) return undefined;
  const person = await personBehind(context, login);
  if (!person || consoleFlagsIn(context.config, person.flags).length === 0) return undefined;
  const mayChange = person.flags.some((flag) => manage_flags.includes(flag));
  return { actor: `console:${login.userId}`, staff: person.name, mayChange };
}

export function logOutStaff(context: LoginContext, cookie: string): Promise<void> {
  return context.store.logins.remove(idOf(context, cookie));
}
