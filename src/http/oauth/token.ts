import { z } from 'zod';
import { exchangeCode } from '../../auth/authorize/exchange.js';
import type { PollAnswer } from '../../auth/device/poll.js';
import { DEVICE_GRANT, type NotYet, pollDevice } from '../../auth/device/poll.js';
import type { Proof } from '../../auth/dpop/proof.js';
import { boxKeyGrant, JWT_BEARER_GRANT } from '../../auth/grants/box-key.js';
import { LINK_GRANT, linkGrant } from '../../auth/grants/link.js';
import { passwordGrant } from '../../auth/grants/password.js';
import { refreshGrant } from '../../auth/grants/refresh.js';
import { MAX_PASSWORD_LENGTH } from '../../auth/people/account.js';
import type { DirectSignIn } from '../../auth/sessions/open.js';
import { refreshDeadline } from '../../auth/tables/sessions.js';
import { toSeconds } from '../../auth/time.js';
import type { IssuedTokens } from '../../auth/tokens/issue.js';
import { PATHS } from '../../config/paths.js';
import { DPOP_HEADER, proofOf } from '../dpop.js';
import {
  anyGrant,
  deliver,
  deviceOf,
  type GrantHandlers,
  grantHandler,
  handlerFor,
  profileSwitchOf,
  TOKEN_ERRORS,
} from '../grants.js';
import { checkParams, formBody } from '../input.js';
import { PREFER_HEADER, waitPreference } from '../prefer.js';
import { send } from '../reply.js';
import type { Context, Route } from '../route.js';
import {
  clientCredentialsOf,
  clientForm,
  deviceFields,
  JSON_TYPE,
  oauthError,
  optional,
  required,
  sendJson,
} from './wire.js';

const grantType = z.object({ grant_type: required });
const common = clientForm.extend({
  login_user_profile: optional,
  pin_code: optional.pipe(z.string().max(64).optional()),
});

const dpopOf = (ctx: Context, form: z.output<typeof common>): Proof | undefined =>
  proofOf(ctx, PATHS.token, () => clientCredentialsOf(ctx, form));

function signInOf(
  ctx: Context,
  form: z.output<typeof common> & { scope?: string; device_name?: string; serial_number?: string },
): DirectSignIn {
  return {
    clientCredentials: clientCredentialsOf(ctx, form),
    proof: dpopOf(ctx, form),
    scope: form.scope,
    address: ctx.state.address(),
    profileSwitch: profileSwitchOf(form),
    isGone: () => !ctx.writable,
    openid: {},
    ...deviceOf(form),
  };
}

export const GRANTS: GrantHandlers = new Map([
  [
    DEVICE_GRANT,
    grantHandler(common.extend({ device_code: required, code_verifier: optional }), (ctx, form) =>
      pollDevice(ctx.core, {
        clientCredentials: clientCredentialsOf(ctx, form),
        proof: dpopOf(ctx, form),
        deviceCode: form.device_code,
        verifier: form.code_verifier,
        profileSwitch: profileSwitchOf(form),
        wait: waitPreference(ctx),
        isGone: () => !ctx.writable,
        openid: {},
      }),
    ),
  ],
  [
    'authorization_code',
    grantHandler(
      common.extend({ code: required, redirect_uri: required, code_verifier: optional, ...deviceFields }),
      (ctx, form) =>
        exchangeCode(ctx.core, {
          clientCredentials: clientCredentialsOf(ctx, form),
          proof: dpopOf(ctx, form),
          code: form.code,
          redirectUri: form.redirect_uri,
          ...deviceOf(form),
          verifier: form.code_verifier,
          profileSwitch: profileSwitchOf(form),
        }),
    ),
  ],
  [
    'refresh_token',
    grantHandler(common.extend({ refresh_token: required, scope: optional }), (ctx, form) =>
      refreshGrant(ctx.core, {
        clientCredentials: clientCredentialsOf(ctx, form),
        proof: dpopOf(ctx, form),
        refreshToken: form.refresh_token,
        scope: form.scope,
        address: ctx.state.address,
        profileSwitch: profileSwitchOf(form),
        openid: {},
      }),
    ),
  ],
  [
    'password',
    grantHandler(
      common.extend({
        username: required.max(320),
        password: z.string().max(MAX_PASSWORD_LENGTH),
        scope: optional,
        ...deviceFields,
      }),
      (ctx, form) =>
        passwordGrant(ctx.core, { ...signInOf(ctx, form), username: form.username, password: form.password }),
    ),
  ],
  [
    LINK_GRANT,
    grantHandler(common.extend({ link_token: required, scope: optional, ...deviceFields }), (ctx, form) =>
      linkGrant(ctx.core, { ...signInOf(ctx, form), linkToken: form.link_token }),
    ),
  ],
  [
    JWT_BEARER_GRANT,
    grantHandler(
      common.extend({ assertion: required, scope: optional, device_name: deviceFields.device_name }),
      (ctx, form) => boxKeyGrant(ctx.core, { ...signInOf(ctx, form), token: form.assertion }),
    ),
  ],
]);

const tokenReply = z.strictObject({
  access_token: z.string(),
  token_type: z.literal('Bearer'),
  expires_in: z.int(),
  scope: z.string(),
  refresh_token: z.string().optional(),
  refresh_expires_in: z.int().optional(),
  id_token: z.string().optional(),
  link_token: z.string().optional(),
});

const NOT_YET: Record<NotYet['notYet'], string> = {
  authorization_pending: JSON.stringify(oauthError('authorization_pending', 'The viewer has not decided yet.')),
  slow_down: JSON.stringify(oauthError('slow_down', 'Wait the interval between polls.')),
};

function toReply({
  session,
  access,
  accessToken,
  refreshToken,
  idToken,
  linkToken,
}: IssuedTokens): z.output<typeof tokenReply> {
  return {
    access_token: accessToken,
    token_type: 'Bearer',
    expires_in: access.exp - access.iat,
    scope: access.scope,
    refresh_token: refreshToken,
    refresh_expires_in: refreshToken ? toSeconds(refreshDeadline(session)) - access.iat : undefined,
    id_token: idToken,
    link_token: linkToken,
  };
}

function render(ctx: Context, answer: PollAnswer): void {
  if ('notYet' in answer) {
    ctx.state.quiet = true;
    ctx.res.setHeader('Retry-After', answer.retryAfter);
    send(ctx, 400, JSON_TYPE, NOT_YET[answer.notYet]);
  } else sendJson(ctx, 200, toReply(answer));
}

export function tokenRoute(): Route {
  return {
    method: 'POST',
    path: PATHS.token,
    operation: {
      id: 'oauth_token',
      summary: 'Poll, refresh, or sign in with a code, a password, a link token or a box’s key (RFC 6749, 8628, 7523)',
      security: ['none', 'basic'],
      headers: { ...PREFER_HEADER, ...DPOP_HEADER },
      body: anyGrant(GRANTS),
      replies: { 200: { description: 'Signed in. Keep the new refresh token.', schema: tokenReply } },
      errors: TOKEN_ERRORS,
    },
    async handle(ctx) {
      const form = formBody(ctx);
      const handler = handlerFor(GRANTS, checkParams(grantType, form).grant_type);
      deliver(ctx, await handler.run(ctx, checkParams(handler.schema, form)), render);
    },
  };
}
