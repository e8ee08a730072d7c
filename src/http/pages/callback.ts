import { AuthError, asAuthError } from '../../auth/errors.js';
import { finishLogin, pendingLogin } from '../../auth/logins/provider.js';
import { callbackPath, PATHS } from '../../config/paths.js';
import { formBody, queryOf } from '../input.js';
import { LOGGED_OUT } from '../logged-out.js';
import type { Context, Route } from '../route.js';
import { completeLogin, goToProvider } from './login.js';
import { lookIn, setLook } from './look.js';
import { isFailure, type Site } from './site.js';

const ANSWER_FIELDS = ['code', 'state', 'iss', 'error'];

/** Where a provider sends the browser back to. */
export function callbackRoutes(site: Site): Route[] {
  async function handle(ctx: Context): Promise<void> {
    const { core } = ctx;
    const provider = core.providers.get(ctx.params.provider ?? '');
    if (!provider?.settings.client_id) throw new AuthError('not_found');
    const answer = ctx.method === 'POST' ? formBody(ctx) : queryOf(ctx);
    // With `form_post`. Only the answer itself goes on into a URL: Apple adds the person's name to the form.
    const bare = new URLSearchParams([...answer].filter(([name]) => ANSWER_FIELDS.includes(name)));
    if (site.reopenedAsGet(ctx, callbackPath(provider.settings.id), bare)) return;
    const browser = site.cookies.read(ctx, 'browser');
    const pending = browser && pendingLogin(core, provider, browser, answer.get('state') ?? '');
    if (!pending) {
      const cause = `provider ${provider.settings.id}: the callback is not for this browser and provider`;
      return site.showFailure(ctx, new AuthError('login_failed', undefined, { cause }), {
        label: 'action.enter_code',
        href: site.url(PATHS.device),
      });
    }
    setLook(ctx, lookIn(new URL(pending.next, site.address.url).searchParams));
    try {
      const proven = await finishLogin(core, provider, pending, bare);
      if (!proven) {
        const flow = { path: '', hidden: {}, resume: pending.retry ?? pending.next, afterLogin: pending.next };
        return await goToProvider(site, ctx, { ...flow, fresh: true, maxAge: pending.maxAge }, provider.settings.id);
      }
      await completeLogin(site, ctx, proven, !pending.fresh && pending.maxAge === undefined);
      site.redirect(ctx, pending.next);
    } catch (error) {
      // So that the next try can be somebody else's.
      if (isFailure(error, 'no_account')) site.cookies.write(ctx, 'logged_out', LOGGED_OUT);
      site.showFailure(ctx, asAuthError(error), { label: 'action.retry', href: pending.retry ?? pending.next });
    }
  }
  const path = callbackPath(':provider');
  return [
    { method: 'GET', path, handle },
    { method: 'POST', path, handle },
  ];
}
