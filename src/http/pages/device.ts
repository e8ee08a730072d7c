import { z } from 'zod';
import { decideDevice } from '../../auth/device/decide.js';
import { type DeviceRequest, loginComesFirst, lookupDevice } from '../../auth/device/lookup.js';
import { groupUserCode, normalizeUserCode } from '../../auth/device/user-code.js';
import { AuthError, asAuthError } from '../../auth/errors.js';
import { viewerManager } from '../../auth/logins/manager.js';
import { PATHS } from '../../config/paths.js';
import { checkParams, formBody, queryOf } from '../input.js';
import type { Context, Route } from '../route.js';
import { decisionForm, showConsent } from './consent.js';
import { admits, askForLogin, handledAsLogin } from './login.js';
import { type Flow, isFailure, type Site } from './site.js';

const codeParams = z.object({ user_code: z.string().optional() });

interface Step {
  site: Site;
  ctx: Context;
  flow: Flow;
  /** As the TV shows it. Unset until one is typed. */
  code?: string;
}

/** The `user_code` that a request carries, cleaned so that it can go into links and pages. */
export function codeIn(params: URLSearchParams): string | undefined {
  const typed = checkParams(codeParams, params).user_code;
  // Cut to one more than the longest code that can exist, so that it still matches none.
  return typed === undefined ? undefined : groupUserCode(normalizeUserCode(typed).slice(0, 33));
}

function showCodeForm({ site, ctx, flow, code }: Step, failure?: AuthError): void {
  site.show(ctx, 'code', { flow: { ...flow, hidden: {} }, code }, failure);
}

/** Takes the viewer as far as they can go: code, login, consent. It never decides anything. */
async function advance(step: Step): Promise<void> {
  const { site, ctx, flow, code } = step;
  const { core } = ctx;
  const viewer = await site.viewer(ctx);
  const mustLogIn = async (): Promise<boolean> => !viewer && (await loginComesFirst(core));
  // An image or frame on someone else's page must not use up the viewer's wrong guesses.
  if (code === undefined || (ctx.get('Sec-Fetch-Dest') || 'document') !== 'document')
    return (await mustLogIn()) ? askForLogin(site, ctx, flow) : showCodeForm(step);
  if (!viewer && core.config.pages.login_first) return askForLogin(site, ctx, flow);

  const address = ctx.state.address();
  let request: DeviceRequest;
  try {
    request = await lookupDevice(core, code, viewer ? viewerManager(viewer, address) : { address });
  } catch (error) {
    if (isFailure(error, 'rate_limited') && (await mustLogIn())) return askForLogin(site, ctx, flow);
    throw error;
  }
  const { client, record, sameNetwork } = request;
  if (ctx.method === 'POST') return site.redirect(ctx, flow.resume);
  if (!viewer) return askForLogin(site, ctx, { ...flow, client });
  if (!(await admits(site, ctx, { ...flow, client }, viewer))) return;
  const asked = site.language(ctx).relative((record.createdAt - core.now()) / 1000);
  const device = { name: record.deviceName, code, asked, elsewhere: !sameNetwork };
  showConsent(site, ctx, { flow, client, account: viewer.account, scopes: record.scopes, device });
}

async function decide({ site, ctx, flow, code = '' }: Step, form: URLSearchParams): Promise<void> {
  const { decision, user_profile_id, sign_out_after } = checkParams(decisionForm, form);
  const viewer = await site.viewer(ctx);
  if (!viewer) return askForLogin(site, ctx, flow, new AuthError('invalid_token'));
  const status = decision === 'approve' ? 'approved' : 'denied';
  const terms = status === 'approved' && { profileId: user_profile_id, signOutAfter: sign_out_after };
  const choice = { status, userCode: code, ...terms } as const;
  await decideDevice(ctx.core, viewerManager(viewer, ctx.state.address()), choice);
  site.show(ctx, 'decided', { status, accountUrl: site.url(PATHS.account) });
}

function showRefusal(step: Step, error: unknown): void {
  const { site, ctx, flow, code } = step;
  if (isFailure(error, 'invalid_user_code', 'rate_limited')) showCodeForm(step, error);
  else if (isFailure(error, 'already_decided'))
    site.showFailure(ctx, error, { label: 'action.other_code', href: site.url(PATHS.device) });
  else if (isFailure(error, 'device_limit')) {
    site.showFailure(ctx, error, { label: 'action.free_place', href: site.url(PATHS.account, { user_code: code }) });
  } else site.showFailure(ctx, asAuthError(error), { label: 'action.retry', href: flow.resume });
}

export function deviceRoutes(site: Site): Route[] {
  async function handle(ctx: Context): Promise<void> {
    const posted = ctx.method === 'POST';
    const params = posted ? formBody(ctx) : queryOf(ctx);
    const code = codeIn(params);
    const hidden = { user_code: code };
    const step: Step = {
      site,
      ctx,
      code,
      flow: { path: PATHS.device, hidden, resume: site.url(PATHS.device, hidden) },
    };
    try {
      if (posted && (await handledAsLogin(site, ctx, step.flow, params))) return;
      await (posted && params.has('decision') ? decide(step, params) : advance(step));
    } catch (error) {
      showRefusal(step, error);
    }
  }
  return [
    { method: 'GET', path: PATHS.device, handle },
    { method: 'POST', path: PATHS.device, handle },
    { method: 'GET', path: '/', handle: (ctx) => site.redirect(ctx, site.url(PATHS.device)) },
  ];
}
