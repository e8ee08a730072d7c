import { z } from 'zod';
import { approveRequest, approveSilently, loginSuffices } from '../../auth/authorize/consent.js';
import {
  type AuthorizeRequest,
  checkAuthorizeRequest,
  findCallback,
  withAnswer,
} from '../../auth/authorize/request.js';
import { AuthError, asAuthError } from '../../auth/errors.js';
import { unverified } from '../../auth/foreign/claims.js';
import { PATHS } from '../../config/paths.js';
import { checkParams, formBody, queryOf } from '../input.js';
import { oauthError } from '../oauth/wire.js';
import { noteError } from '../reply.js';
import type { Context, Route } from '../route.js';
import { decisionForm, showConsent } from './consent.js';
import { admits, askForLogin, handledAsLogin, type LoginFlow } from './login.js';
import { lookIn, setLook } from './look.js';
import { allowFormPost, allowFormTarget, SUBMIT_SCRIPT } from './security.js';
import { isFailure, type Site } from './site.js';

/** Our own forms carry the client's whole request in this field, so nothing is stored until the viewer approves. */
const CARRIED = 'authorization_request';

/** Marks the request that follows a login. It only stops the login page from being shown again and again. */
const LOGGED_IN = 'logged_in';

const callbackParams = z.object({ client_id: z.string(), redirect_uri: z.string() });
const text = z.string().max(2048).optional();
const requestParams = z.object({
  response_type: text,
  response_mode: text,
  scope: text,
  state: text,
  nonce: text,
  prompt: text,
  max_age: text,
  login_hint: text,
  ui_locales: text,
  dpop_jkt: text,
  code_challenge: text,
  code_challenge_method: text,
  id_token_hint: z.string().max(8192).optional(),
  registration: z.string().optional(),
  request: z.string().optional(),
  request_uri: z.string().optional(),
});

/** A request object is refused, but the refusal must go the way that it asks for. */
function paramOf(params: URLSearchParams, name: 'state' | 'response_mode'): string | undefined {
  const inObject = unverified(params.get('request') ?? '')?.payload[name];
  return params.get(name) || (typeof inObject === 'string' ? inObject.toWellFormed() : undefined);
}

function flowOf(site: Site, request: AuthorizeRequest, params: URLSearchParams): LoginFlow {
  const known = Object.keys({ ...callbackParams.shape, ...requestParams.shape });
  const fields = Object.fromEntries([...params].filter(([name]) => known.includes(name)));
  return {
    path: PATHS.authorize,
    hidden: { [CARRIED]: new URLSearchParams(fields).toString() },
    resume: site.url(PATHS.authorize, fields),
    // A login just made satisfies both. The client still sees its time in `auth_time`.
    afterLogin: site.url(PATHS.authorize, {
      ...fields,
      prompt: undefined,
      max_age: undefined,
      [LOGGED_IN]: request.expectedUserId && 'yes',
    }),
    fresh: request.prompts.includes('login'),
    maxAge: request.maxAge,
    client: request.client,
    app: request.client.name,
    username: request.loginHint,
  };
}

/** The authorization code; or nothing, if a page was shown instead. `form` is set when one of our pages posted. */
async function converse(
  site: Site,
  ctx: Context,
  request: AuthorizeRequest,
  flow: LoginFlow,
  form?: URLSearchParams,
): Promise<string | undefined> {
  const { core } = ctx;
  if (form && (await handledAsLogin(site, ctx, flow, form))) return undefined;
  const viewer = await site.viewer(ctx);
  if (request.prompts.includes('none')) return approveSilently(core, request, viewer);
  const answer = form && checkParams(decisionForm, form);
  if (answer?.decision === 'deny') throw new AuthError('access_denied');
  if (viewer && queryOf(ctx).has(LOGGED_IN) && viewer.account.id !== request.expectedUserId) {
    throw new AuthError('login_required', 'The user who logged in is not the one in the id_token_hint.');
  }
  if (viewer && !(await admits(site, ctx, flow, viewer))) return undefined;
  // A provider must not hand back the person who is logged in, if the app wants another.
  const other = viewer && request.expectedUserId !== undefined && viewer.account.id !== request.expectedUserId;
  if (!loginSuffices(core, request, viewer)) await askForLogin(site, ctx, { ...flow, fresh: flow.fresh || other });
  else if (!answer)
    showConsent(site, ctx, { flow, client: request.client, account: viewer.account, scopes: request.scopes });
  else {
    try {
      return await approveRequest(core, request, viewer, answer.user_profile_id);
    } catch (error) {
      if (!isFailure(error, 'invalid_profile')) throw error;
      site.showFailure(ctx, error, { label: 'action.retry', href: flow.resume });
    }
  }
  return undefined;
}

/** RFC 6749 4.1.1 and 4.1.2. */
export function authorizeRoutes(site: Site): Route[] {
  async function handle(ctx: Context): Promise<void> {
    const { core } = ctx;
    const sent = ctx.method === 'POST' ? formBody(ctx) : queryOf(ctx);
    const carried = ctx.method === 'POST' ? sent.get(CARRIED) : null;
    const params = carried === null ? sent : new URLSearchParams(carried);
    setLook(ctx, lookIn(params));
    // Up to here a failure is shown. Past here it is the client's to hear.
    const { client_id, redirect_uri } = checkParams(callbackParams, params);
    const callback = findCallback(core, client_id, redirect_uri);
    if (carried === null && site.reopenedAsGet(ctx, PATHS.authorize, sent)) return;
    allowFormTarget(ctx, site, callback.redirectUri);
    function answer(fields: Record<string, string>): void {
      // Every answer names the issuer (RFC 9207).
      const hidden = { ...fields, state: paramOf(params, 'state'), iss: core.config.issuer };
      if (paramOf(params, 'response_mode') === 'form_post') {
        allowFormPost(ctx, site);
        site.show(ctx, 'form-post', { app: callback.client.name, action: redirect_uri, hidden, script: SUBMIT_SCRIPT });
      } else site.redirect(ctx, withAnswer(redirect_uri, hidden));
    }
    try {
      const request = await checkAuthorizeRequest(core, callback, checkParams(requestParams, params));
      const code = await converse(
        site,
        ctx,
        request,
        flowOf(site, request, params),
        carried === null ? undefined : sent,
      );
      if (code) answer({ code });
    } catch (thrown) {
      const error = asAuthError(thrown);
      noteError(ctx, error);
      answer(oauthError(error.kind, error.message));
    }
  }
  return [
    { method: 'GET', path: PATHS.authorize, handle },
    { method: 'POST', path: PATHS.authorize, handle },
  ];
}
