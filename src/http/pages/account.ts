import { z } from 'zod';
import { AuthError, asAuthError } from '../../auth/errors.js';
import { type Manager, viewerManager } from '../../auth/logins/manager.js';
import { displayName } from '../../auth/people/account.js';
import { findProfile } from '../../auth/people/profiles.js';
import { listSessions } from '../../auth/sessions/manage.js';
import { PATHS } from '../../config/paths.js';
import { checkParams, formBody, queryOf } from '../input.js';
import type { Context, Route } from '../route.js';
import { act, intentForm } from './account-actions.js';
import { codeIn } from './device.js';
import { admits, askForLogin, handledAsLogin } from './login.js';
import type { Flow, Site } from './site.js';

const listQuery = z.object({ after: z.string().optional(), done: intentForm.shape.intent.optional() });

async function showDevices(site: Site, ctx: Context, flow: Flow, manager: Manager): Promise<void> {
  const { core } = ctx;
  const { after, done } = checkParams(listQuery, queryOf(ctx));
  const { items, next } = await listSessions(core, manager.account, { cursor: after });
  const language = site.language(ctx);
  const ago = (time: number): string => language.relative((time - core.now()) / 1000);
  const devices = items.map((session) => {
    const app = core.clients.get(session.clientId)?.name ?? session.clientId;
    const profile = findProfile(manager.account, session.profileId)?.name;
    return {
      id: session.id,
      name: session.deviceName ?? app,
      app,
      profile,
      by: session.grant,
      serial: session.serialNumber,
      ends: session.endsAt && ago(session.endsAt),
      first: ago(session.createdAt),
      last: ago(session.lastSeenAt),
    };
  });
  site.show(ctx, 'account', {
    flow,
    devices,
    done,
    username: displayName(manager.account),
    household: manager.account.builtIn && manager.account,
    // Boxes that have not moved in yet are in no list, but "sign out all" reaches them.
    unlisted: core.oldTokenSources.length > 0,
    // A viewer who came to free a place goes on to the box that is waiting.
    waiting: flow.hidden.user_code !== undefined,
    deviceUrl: site.url(PATHS.device, flow.hidden),
    nextUrl: next && site.url(PATHS.account, { ...flow.hidden, after: next }),
  });
}

export function accountRoutes(site: Site): Route[] {
  async function handle(ctx: Context): Promise<void> {
    const form = ctx.method === 'POST' ? formBody(ctx) : undefined;
    const hidden = { user_code: codeIn(form ?? queryOf(ctx)) };
    const flow: Flow = { path: PATHS.account, hidden, resume: site.url(PATHS.account, hidden) };
    try {
      if (form && (await handledAsLogin(site, ctx, flow, form))) return;
      const viewer = await site.viewer(ctx);
      if (!viewer) return await askForLogin(site, ctx, flow, form && new AuthError('invalid_token'));
      if (!(await admits(site, ctx, flow, viewer))) return;
      const manager = viewerManager(viewer, ctx.state.address());
      if (form) site.redirect(ctx, site.url(PATHS.account, { ...hidden, done: await act(ctx.core, manager, form) }));
      else await showDevices(site, ctx, flow, manager);
    } catch (error) {
      site.showFailure(ctx, asAuthError(error), { label: 'action.devices', href: flow.resume });
    }
  }
  return [
    { method: 'GET', path: PATHS.account, handle },
    { method: 'POST', path: PATHS.account, handle },
  ];
}
