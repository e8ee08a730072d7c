import { z } from 'zod';
import type { Client } from '../../auth/clients/client.js';
import { AuthError } from '../../auth/errors.js';
import { logIn, logOut, type Proven, type Viewer } from '../../auth/logins/browser.js';
import { anyPageLogins, methodOf, pageLogins } from '../../auth/logins/methods.js';
import { checkPassword } from '../../auth/logins/password.js';
import { startLogin } from '../../auth/logins/provider.js';
import { MAX_PASSWORD_LENGTH } from '../../auth/people/account.js';
import { PASSWORD_LOGIN } from '../../config/upstream.js';
import { checkParams } from '../input.js';
import { afterAsking, LOGGED_OUT, mustAsk } from '../logged-out.js';
import type { Context } from '../route.js';
import { type Flow, isFailure, type Site } from './site.js';

const credentials = z.object({
  username: z.string().trim().min(1).max(320),
  password: z.string().max(MAX_PASSWORD_LENGTH),
});

export interface LoginFlow extends Flow {
  /** Where a login leads, if not to `resume`. */
  afterLogin?: string;
  /** The app wants a login made for this request, or one at most this many seconds old. */
  fresh?: boolean;
  maxAge?: number;
  /** The client that the login is for, once that is known. */
  client?: Client;
  /** The app that is asking. */
  app?: string;
  username?: string;
}

export async function goToProvider(site: Site, ctx: Context, flow: LoginFlow, id: string): Promise<void> {
  const provider = ctx.core.providers.get(id);
  if (!provider || !anyPageLogins(ctx.core.config).includes(id))
    throw new AuthError('invalid_request', 'The provider is unknown.');
  // After a logout here, the provider would log the same person in again without a word.
  const fresh = flow.fresh || mustAsk(site.cookies.read(ctx, 'logged_out'), id) || undefined;
  const { afterLogin: next = flow.resume, maxAge } = flow;
  const order = { next, retry: next === flow.resume ? undefined : flow.resume, fresh, maxAge, base: site.address.url };
  const hints = { loginHint: flow.username, language: site.language(ctx).tag };
  site.redirect(ctx, await startLogin(ctx.core, provider, site.cookies.browser(ctx), order, hints));
}

function showLogin(site: Site, ctx: Context, flow: LoginFlow, methods: string[], failure?: AuthError): void {
  const providers = methods
    .flatMap((id) => ctx.core.providers.get(id)?.settings ?? [])
    .map(({ id, name = id }) => ({ id, name }));
  site.show(
    ctx,
    'login',
    { flow, providers, password: methods.includes(PASSWORD_LOGIN), methods: methods.join(' ') },
    failure,
  );
}

/** Shows the ways to log in; or, with only one and that a provider, goes straight there. */
export async function askForLogin(site: Site, ctx: Context, flow: LoginFlow, failure?: AuthError): Promise<void> {
  const methods = pageLogins(ctx.core.config, flow.client);
  const [first] = methods;
  if (first === undefined) site.showFailure(ctx, new AuthError('wrong_login'));
  else if (methods.length === 1 && first !== PASSWORD_LOGIN && !failure) await goToProvider(site, ctx, flow, first);
  else showLogin(site, ctx, flow, methods, failure);
}

/** Whether the viewer logged in by a way that this flow takes. If not, they are asked to log in again. */
export async function admits(site: Site, ctx: Context, flow: LoginFlow, { login }: Viewer): Promise<boolean> {
  if (pageLogins(ctx.core.config, flow.client).includes(methodOf(login))) return true;
  await askForLogin(site, ctx, flow, new AuthError('wrong_login'));
  return false;
}

/** With `mayKeep`, a login that another tab has made for the same person stays, so that its forms still work. */
export async function completeLogin(site: Site, ctx: Context, proven: Proven, mayKeep: boolean): Promise<void> {
  const current = mayKeep ? await site.viewer(ctx) : undefined;
  const loggedOut = site.cookies.read(ctx, 'logged_out');
  if (loggedOut && proven.loginMethod && mustAsk(loggedOut, proven.loginMethod))
    site.cookies.write(ctx, 'logged_out', afterAsking(loggedOut, proven.loginMethod));
  if (current?.account.id === proven.account.id && methodOf(current.login) === methodOf(proven)) return;
  const cookie = await logIn(ctx.core, proven);
  const earlier = site.cookies.read(ctx, 'login');
  if (earlier) await logOut(ctx.core, earlier);
  site.cookies.write(ctx, 'login', cookie);
}

export async function endLogin(site: Site, ctx: Context): Promise<void> {
  const cookie = site.cookies.read(ctx, 'login');
  if (cookie) await logOut(ctx.core, cookie);
  site.cookies.write(ctx, 'login');
  if (ctx.core.providers.size > 0) site.cookies.write(ctx, 'logged_out', LOGGED_OUT);
}

async function submitPassword(
  site: Site,
  ctx: Context,
  flow: LoginFlow,
  form: URLSearchParams,
  stale: boolean,
): Promise<void> {
  const { core } = ctx;
  const allowed = anyPageLogins(core.config);
  if (!allowed.includes(PASSWORD_LOGIN)) return askForLogin(site, ctx, flow, new AuthError('wrong_login'));
  try {
    const proven = await checkPassword(core, { ...checkParams(credentials, form), address: ctx.state.address() });
    await completeLogin(site, ctx, proven, stale && !flow.fresh && flow.maxAge === undefined);
    site.redirect(ctx, flow.afterLogin ?? flow.resume);
  } catch (error) {
    if (!isFailure(error, 'invalid_grant', 'invalid_request', 'rate_limited')) throw error;
    const failure = error.kind === 'invalid_request' ? new AuthError('invalid_grant') : error;
    // The form says what it offered: finding the client again would cost a guess at the code.
    const offered = [PASSWORD_LOGIN, ...(form.get('methods') ?? '').split(' ')];
    const methods = [...new Set(allowed)].filter((method) => offered.includes(method));
    showLogin(site, ctx, { ...flow, username: form.get('username') ?? undefined }, methods, failure);
  }
}

/** What every posted form goes through: the CSRF check, then login or logout if it is one. True if that answered it. */
export async function handledAsLogin(
  site: Site,
  ctx: Context,
  flow: LoginFlow,
  form: URLSearchParams,
): Promise<boolean> {
  const origin = site.cookies.formOrigin(ctx, form.get('csrf'));
  // A form from before the login may carry a password or a code, but cannot act for the account.
  const acts = ['logout', 'decision', 'intent'].some((name) => form.has(name));
  if (origin === 'foreign' || (origin === 'before_login' && acts)) {
    site.showFailure(ctx, new AuthError('forbidden'), { label: 'action.retry', href: flow.resume });
  } else if (form.has('logout')) {
    await endLogin(site, ctx);
    site.redirect(ctx, flow.resume);
  } else if (form.has('provider')) {
    await goToProvider(site, ctx, flow, form.get('provider') ?? '');
  } else if (form.has('password') || form.has('username')) {
    await submitPassword(site, ctx, flow, form, origin === 'before_login');
  } else {
    return false;
  }
  return true;
}
