import { z } from 'zod';
import { checkLogoutRequest } from '../../auth/authorize/logout.js';
import { AuthError } from '../../auth/errors.js';
import { unverified } from '../../auth/foreign/claims.js';
import { displayName } from '../../auth/people/account.js';
import { PATHS } from '../../config/paths.js';
import { checkParams, formBody, queryOf } from '../input.js';
import { logOutByToken } from '../oauth/logout.js';
import type { Context, Route } from '../route.js';
import { endLogin } from './login.js';
import { lookIn, setLook } from './look.js';
import { allowFormTarget } from './security.js';
import type { Site } from './site.js';

const text = z.string().max(8192).optional();
const logoutParams = z.object({ id_token_hint: text, client_id: text, post_logout_redirect_uri: text, state: text });

/** RP-initiated logout. It ends this browser's login, and no session. Keycloak's clients post a refresh token here instead. */
export function logoutRoutes(site: Site): Route[] {
  async function handle(ctx: Context): Promise<void> {
    const sent = ctx.method === 'POST' ? formBody(ctx) : queryOf(ctx);
    if (ctx.method === 'POST' && sent.has('refresh_token')) return logOutByToken(ctx);
    setLook(ctx, lookIn(sent));
    const params = checkParams(logoutParams, sent);
    const { userId, next } = await checkLogoutRequest(ctx.core, params);
    const audience = unverified(params.id_token_hint ?? '')?.payload.aud;
    if (typeof audience === 'string') setLook(ctx, { client_id: audience });
    const confirmed = ctx.method === 'POST' && sent.has('logout');
    if (!confirmed && site.reopenedAsGet(ctx, PATHS.logout, sent)) return;
    const flow = { path: PATHS.logout, hidden: params, resume: site.link(ctx, PATHS.logout, params) };
    if (confirmed && site.cookies.formOrigin(ctx, sent.get('csrf')) !== 'current') {
      return site.showFailure(ctx, new AuthError('forbidden'), { label: 'action.retry', href: flow.resume });
    }
    const viewer = confirmed ? undefined : await site.viewer(ctx);
    if (viewer && viewer.account.id !== userId) {
      if (next) allowFormTarget(ctx, site, next);
      return site.show(ctx, 'logout', { flow, username: displayName(viewer.account) });
    }
    // Even with no login of ours left, the provider may still hold one.
    await endLogin(site, ctx);
    if (next) site.redirect(ctx, next);
    else site.show(ctx, 'logout', {});
  }
  return [
    { method: 'GET', path: PATHS.logout, handle },
    { method: 'POST', path: PATHS.logout, handle },
  ];
}
