import { z } from 'zod';
import { lookupInBrowser } from '../../auth/device/browser.js';
import { decideDevice } from '../../auth/device/decide.js';
import { loginComesFirst } from '../../auth/device/lookup.js';
import { prospectOf } from '../../auth/device/prospect.js';
import { groupUserCode, normalizeUserCode } from '../../auth/device/user-code.js';
import { AuthError, asAuthError } from '../../auth/errors.js';
import { viewerManager } from '../../auth/logins/manager.js';
import { PATHS } from '../../config/paths.js';
import { checkParams, formBody, queryOf } from '../input.js';
import type { Context, Route } from '../route.js';
import { decisionForm, showConsent } from './consent.js';
import { admits, askForLogin, handledAsLogin } from './login.js';
import { setLook } from './look.js';
import { planView, showPlanRefusal } from './plans.js';
import { type Flow, isFailure, type Site } from './site.js';

const codeParams = z.object({ user_code: z.string().optional() });

interface Step {
  site: Site;
  ctx: Context;
  /** As the TV shows it. Unset until one is typed. */
  code?: string;
}

/** The `user_code` that a request carries, cleaned so that it can go into links and pages. */
export function codeIn(params: URLSearchParams): string | undefined {
  const typed = checkParams(codeParams, params).user_code;
  // Cut to one more than the longest code that can exist, so that it still matches none.
  return typed === undefined ? undefined : groupUserCode(normalizeUserCode(typed).slice(0, 33));
}

function flowOf({ site, ctx, code }: Step): Flow {
  const hidden = { user_code: code };
  return { path: PATHS.device, hidden, resume: site.link(ctx, PATHS.device, hidden) };
}

function showCodeForm(step: Step, failure?: AuthError): void {
  step.site.show(step.ctx, 'code', { flow: { ...flowOf(step), hidden: {} }, code: step.code }, failure);
}

/** Takes the viewer as far as they can go: code, login, consent. It never decides anything. */
async function advance(step: Step): Promise<void> {
  const { site, ctx, code } = step;
  const { core } = ctx;
  const viewer = await site.viewer(ctx);
  // An image or frame on someone else's page must not use up the viewer's wrong guesses.
  if (code === undefined || (ctx.get('Sec-Fetch-Dest') || 'document') !== 'document') {
    return !viewer && (await loginComesFirst(core)) ? askForLogin(site, ctx, flowOf(step)) : showCodeForm(step);
  }
  const address = ctx.state.address();
  const request = await lookupInBrowser(core, code, viewer ? viewerManager(viewer, address) : { address });
  if (!request) return askForLogin(site, ctx, flowOf(step));

  const { client, record, sameNetwork } = request;
  setLook(ctx, { client_id: client.id });
  const flow = { ...flowOf(step), client };
  if (ctx.method === 'POST') return site.redirect(ctx, flow.resume);
  if (!viewer) return askForLogin(site, ctx, flow);
  if (!(await admits(site, ctx, flow, viewer))) return;
  const prospect = await prospectOf(core, viewer.account, request);
  if (prospect.refusal) return showPlanRefusal(site, ctx, flow, viewer, new AuthError(prospect.refusal));
  const plan = planView(site, ctx, viewer, prospect);
  const asked = site.language(ctx).relative((record.createdAt - core.now()) / 1000);
  const device = { name: record.deviceName, code, asked, elsewhere: !sameNetwork };
  showConsent(site, ctx, { flow, client, account: viewer.account, scopes: record.scopes, device, plan });
}

async function decide(step: Step, form: URLSearchParams): Promise<void> {
  const { site, ctx, code = '' } = step;
  const { decision, user_profile_id, sign_out_after, replace_session_id } = checkParams(decisionForm, form);
  const flow = flowOf(step);
  const viewer = await site.viewer(ctx);
  if (!viewer) return askForLogin(site, ctx, flow, new AuthError('invalid_token'));
  const status = decision === 'approve' ? 'approved' : 'denied';
  const terms = { profileId: user_profile_id, signOutAfter: sign_out_after, replaceSessionId: replace_session_id };
  const choice = { status, userCode: code, ...(status === 'approved' && terms) } as const;
  try {
    const { client } = await decideDevice(ctx.core, viewerManager(viewer, ctx.state.address()), choice);
    setLook(ctx, { client_id: client.id });
  } catch (error) {
    if (isFailure(error, 'device_limit', 'subscription_required'))
      return showPlanRefusal(site, ctx, flow, viewer, error);
    // The TV that was to give its place has been signed out meanwhile, so the question is a new one.
    if (replace_session_id && isFailure(error, 'not_found')) return site.redirect(ctx, flow.resume);
    if (!isFailure(error, 'invalid_token')) throw error;
    site.cookies.write(ctx, 'login');
    return askForLogin(site, ctx, flow, error);
  }
  site.show(ctx, 'decided', { status, accountUrl: site.link(ctx, PATHS.account) });
}

function showRefusal(step: Step, error: unknown): void {
  const { site, ctx } = step;
  if (isFailure(error, 'invalid_user_code', 'rate_limited')) showCodeForm(step, error);
  else if (isFailure(error, 'already_decided'))
    site.showFailure(ctx, error, { label: 'action.other_code', href: site.link(ctx, PATHS.device) });
  else site.showFailure(ctx, asAuthError(error), { label: 'action.retry', href: flowOf(step).resume });
}

export function deviceRoutes(site: Site): Route[] {
  async function handle(ctx: Context): Promise<void> {
    const posted = ctx.method === 'POST';
    const params = posted ? formBody(ctx) : queryOf(ctx);
    const step: Step = { site, ctx, code: codeIn(params) };
    try {
      if (posted && (await handledAsLogin(site, ctx, flowOf(step), params))) return;
      await (posted && params.has('decision') ? decide(step, params) : advance(step));
    } catch (error) {
      showRefusal(step, error);
    }
  }
  return [
    { method: 'GET', path: PATHS.device, handle },
    { method: 'POST', path: PATHS.device, handle },
    { method: 'GET', path: '/', handle: (ctx) => site.redirect(ctx, site.link(ctx, PATHS.device)) },
  ];
}
