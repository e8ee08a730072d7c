import { z } from 'zod';
import { AuthError, asAuthError } from '../../auth/errors.js';
import { type Manager, viewerManager } from '../../auth/logins/manager.js';
import { displayName } from '../../auth/people/account.js';
import { findProfile } from '../../auth/people/profiles.js';
import { placesOf } from '../../auth/sessions/cap.js';
import { listSessions } from '../../auth/sessions/manage.js';
import { capOf } from '../../auth/sessions/slots.js';
import { PATHS } from '../../config/paths.js';
import { checkParams, formBody, queryOf } from '../input.js';
import type { Context, Route } from '../route.js';
import { act, intentForm } from './account-actions.js';
import { codeIn } from './device.js';
import { deviceRows } from './devices.js';
import { admits, askForLogin, handledAsLogin } from './login.js';
import type { Flow, Site } from './site.js';

const accountQuery = z.object({
  after: z.string().optional(),
  done: intentForm.shape.intent.optional(),
  /** What cannot be undone is asked on a page of its own, whose button does it. */
  confirm: z.enum(['sign_out_all', 'remove_pin', 'delete_profile']).optional(),
  user_profile_id: z.string().optional(),
});

async function showAccount(site: Site, ctx: Context, flow: Flow, { account }: Manager): Promise<void> {
  const { core } = ctx;
  const { after, done, confirm, user_profile_id } = checkParams(accountQuery, queryOf(ctx));
  const profile = findProfile(account, user_profile_id ?? '');
  // A viewer who goes back to the question, once the profile is deleted, gets the list.
  if (confirm && (confirm !== 'delete_profile' || profile)) {
    return site.show(ctx, 'confirm', { flow, intent: confirm, profile });
  }
  const { items, next } = await listSessions(core, account, { cursor: after });
  const here = (query: Record<string, string>): string => site.link(ctx, PATHS.account, { ...flow.hidden, ...query });
  site.show(ctx, 'account', {
    flow,
    done,
    here,
    next,
    devices: deviceRows(ctx, site.language(ctx), account, items),
    places: capOf(core.config, account) > 0 && (await placesOf(core, account)),
    username: displayName(account),
    household: account.builtIn && account,
    // Boxes that have not moved in yet are in no list, but "sign out all" reaches them.
    unlisted: core.oldTokenSources.length > 0,
    // A viewer who came to free a place goes on to the box that is waiting.
    waiting: flow.hidden.user_code !== undefined,
    deviceUrl: site.link(ctx, PATHS.device, flow.hidden),
  });
}

export function accountRoutes(site: Site): Route[] {
  async function handle(ctx: Context): Promise<void> {
    const form = ctx.method === 'POST' ? formBody(ctx) : undefined;
    const hidden = { user_code: codeIn(form ?? queryOf(ctx)) };
    const flow: Flow = { path: PATHS.account, hidden, resume: site.link(ctx, PATHS.account, hidden) };
    try {
      if (form && (await handledAsLogin(site, ctx, flow, form))) return;
      const viewer = await site.viewer(ctx);
      if (!viewer) return await askForLogin(site, ctx, flow, form && new AuthError('invalid_token'));
      if (!(await admits(site, ctx, flow, viewer))) return;
      const manager = viewerManager(viewer, ctx.state.address());
      if (form)
        site.redirect(ctx, site.link(ctx, PATHS.account, { ...hidden, done: await act(ctx.core, manager, form) }));
      else await showAccount(site, ctx, flow, manager);
    } catch (error) {
      site.showFailure(ctx, asAuthError(error), { label: 'action.devices', href: flow.resume });
    }
  }
  return [
    { method: 'GET', path: PATHS.account, handle },
    { method: 'POST', path: PATHS.account, handle },
  ];
}
