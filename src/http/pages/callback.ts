import { AuthError, asAuthError } from '../../auth/errors.js';
import { finishLogin, pendingLogin } from '../../auth/logins/provider.js';
import { callbackPath, PATHS } from '../../config/paths.js';
import { queryOf } from '../input.js';
import type { Context, Route } from '../route.js';
import { completeLogin } from './login.js';
import { isFailure, type Site } from './site.js';

/** Where a provider sends the browser back to. */
export function callbackRoute(site: Site): Route {
  async function handle(ctx: Context): Promise<void> {
    const { core } = ctx;
    const provider = core.providers.get(ctx.params.provider ?? '');
    if (!provider?.settings.client_id) throw new AuthError('not_found');
    const answer = queryOf(ctx);
    const browser = site.cookies.read(ctx, 'browser');
    const pending = browser && pendingLogin(core, provider, browser, answer.get('state') ?? '');
    if (!pending) {
      const cause = `provider ${provider.settings.id}: the callback is not for this browser and provider`;
      return site.showFailure(ctx, new AuthError('login_failed', undefined, { cause }), {
        label: 'action.enter_code',
        href: site.url(PATHS.device),
      });
    }
    try {
      const proven = { ...(await finishLogin(core, provider, pending, answer)), loginMethod: provider.settings.id };
      await completeLogin(site, ctx, proven, !pending.fresh && pending.maxAge === undefined);
      site.redirect(ctx, pending.next);
    } catch (error) {
      // So that the next try can be somebody else's.
      if (isFailure(error, 'no_account')) site.cookies.write(ctx, 'logged_out', 'yes');
      site.showFailure(ctx, asAuthError(error), { label: 'action.retry', href: pending.retry ?? pending.next });
    }
  }
  return { method: 'GET', path: callbackPath(':provider'), handle };
}
