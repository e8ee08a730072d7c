import { z } from 'zod';
import { logInByPassword, logInByProvider, logOutStaff, type Staff, settingsOf } from '../../auth/desk/staff.js';
import { AuthError, asAuthError } from '../../auth/errors.js';
import type { Provider } from '../../auth/identity/provider.js';
import { pendingLogin, provenIdentity, startLogin } from '../../auth/logins/provider.js';
import { MAX_PASSWORD_LENGTH } from '../../auth/people/account.js';
import { callbackPath } from '../../config/paths.js';
import { PASSWORD_LOGIN } from '../../config/upstream.js';
import { checkParams, formBody, queryOf } from '../input.js';
import { afterAsking, LOGGED_OUT, mustAsk } from '../logged-out.js';
import type { Context, Route } from '../route.js';
import { browserOf, isFromElsewhere, link, ownForm, readCookie, redirect, show, staffOf, writeCookie } from './site.js';

/** No provider has this id, so the login page is shown. */
const NO_WAY = '.';

const credentials = z.object({
  username: z.string().trim().min(1).max(320),
  password: z.string().max(MAX_PASSWORD_LENGTH),
});

/** Only ever a page of the console, whatever a link or a form asked for. */
function ownPage(asked: string | null): string {
  return asked && /^\/(account(\/[a-z-]+)?)?(\?[!-~]{0,2000})?$/.test(asked) ? asked : '/';
}

function providerOf({ core }: Context, id: string | null | undefined): Provider | undefined {
  return id && settingsOf(core).logins.includes(id) ? core.providers.get(id) : undefined;
}

async function goToProvider(ctx: Context, provider: Provider, next: string, afresh = false): Promise<void> {
  // After a logout here, the provider would log the same person in again without a word.
  const fresh = afresh || mustAsk(readCookie(ctx, 'logged_out'), provider.settings.id);
  const order = { next, fresh: fresh || undefined, base: settingsOf(ctx.core).url };
  redirect(ctx, await startLogin(ctx.core, provider, browserOf(ctx), order, {}));
}

function showLogin(ctx: Context, next: string, failure?: AuthError, username?: string): void {
  const { logins } = settingsOf(ctx.core);
  const providers = logins.flatMap((id) => providerOf(ctx, id)?.settings ?? []);
  show(ctx, 'login', { next, failure, username, providers, password: logins.includes(PASSWORD_LOGIN) });
}

/** Goes straight to the provider that this browser used last, or to the only one. */
function askForLogin(ctx: Context, next: string): Promise<void> | void {
  const { logins } = settingsOf(ctx.core);
  const provider = providerOf(ctx, readCookie(ctx, 'way') ?? (logins.length === 1 ? logins[0] : undefined));
  return provider ? goToProvider(ctx, provider, next) : showLogin(ctx, next);
}

function forgetWay(ctx: Context): void {
  writeCookie(ctx, 'way', NO_WAY);
  writeCookie(ctx, 'logged_out', LOGGED_OUT);
}

async function complete(ctx: Context, cookie: string, way: string, next: string): Promise<void> {
  const earlier = readCookie(ctx, 'login');
  if (earlier) await logOutStaff(ctx.core, earlier);
  writeCookie(ctx, 'login', cookie);
  writeCookie(ctx, 'way', way);
  const loggedOut = readCookie(ctx, 'logged_out');
  if (loggedOut && mustAsk(loggedOut, way)) writeCookie(ctx, 'logged_out', afterAsking(loggedOut, way));
  redirect(ctx, link(ctx, next));
}

async function submit(ctx: Context): Promise<void> {
  const form = ownForm(ctx);
  const next = ownPage(form.get('next'));
  const provider = providerOf(ctx, form.get('provider'));
  try {
    if (provider) return await goToProvider(ctx, provider, next);
    if (!settingsOf(ctx.core).logins.includes(PASSWORD_LOGIN) || form.has('provider'))
      throw new AuthError('invalid_request', 'The console does not take that way of logging in.');
    const cookie = await logInByPassword(ctx.core, { ...checkParams(credentials, form), address: ctx.state.address() });
    await complete(ctx, cookie, PASSWORD_LOGIN, next);
  } catch (error) {
    showLogin(ctx, next, asAuthError(error), form.get('username') ?? undefined);
  }
}

async function callback(ctx: Context): Promise<void> {
  const provider = providerOf(ctx, ctx.params.provider);
  if (!provider) throw new AuthError('not_found');
  const answer = queryOf(ctx);
  const pending = pendingLogin(ctx.core, provider, browserOf(ctx), answer.get('state') ?? '');
  try {
    if (!pending) throw new AuthError('login_failed', undefined, { cause: 'the callback is not for this browser' });
    const proven = await provenIdentity(ctx.core, provider, pending, answer);
    const cookie = await logInByProvider(ctx.core, provider, proven);
    if (cookie) await complete(ctx, cookie, provider.settings.id, pending.next);
    else if (!pending.fresh) await goToProvider(ctx, provider, pending.next, true);
    else throw new AuthError('stale_login');
  } catch (thrown) {
    const error = asAuthError(thrown);
    // So that the next try can be somebody else's.
    if (error.kind === 'no_account') forgetWay(ctx);
    showLogin(ctx, pending?.next ?? '/', error);
  }
}

async function logOut(ctx: Context): Promise<void> {
  const [staff, cookie] = [await staffOf(ctx), readCookie(ctx, 'login')];
  // One whose login has run out must still be able to leave, or the next person would be logged in as them.
  if (staff || isFromElsewhere(ctx)) ownForm(ctx, staff);
  if (cookie) await logOutStaff(ctx.core, cookie);
  writeCookie(ctx, 'login', '');
  forgetWay(ctx);
  redirect(ctx, link(ctx, '/'));
}

/** A page for staff alone. Anyone else is asked to log in, and comes back to it by GET. */
export function staffRoute(
  method: 'GET' | 'POST',
  path: string,
  handle: (ctx: Context, staff: Staff) => Promise<void>,
): Route {
  async function guarded(ctx: Context): Promise<void> {
    const staff = await staffOf(ctx);
    if (!staff) {
      const query = queryOf(ctx);
      if (method === 'POST') query.set('again', 'yes');
      return askForLogin(ctx, ownPage(query.size > 0 ? `${path}?${query}` : path));
    }
    try {
      await handle(ctx, staff);
    } catch (error) {
      show(ctx, 'failure', { staff, failure: asAuthError(error) });
    }
  }
  return { method, path, handle: guarded };
}

export const loginRoutes: Route[] = [
  { method: 'POST', path: '/login', handle: submit },
  { method: 'GET', path: '/login', handle: (ctx) => redirect(ctx, link(ctx, '/')) },
  { method: 'POST', path: '/logout', handle: logOut },
  { method: 'GET', path: callbackPath(':provider'), handle: callback },
  {
    // With `response_mode: form_post` the answer comes without our cookies. A GET brings them.
    method: 'POST',
    path: callbackPath(':provider'),
    handle(ctx) {
      const path = callbackPath(encodeURIComponent(ctx.params.provider ?? ''));
      const { code, state, iss, error } = Object.fromEntries(formBody(ctx));
      redirect(ctx, link(ctx, path, { code, state, iss, error }));
    },
  },
];
