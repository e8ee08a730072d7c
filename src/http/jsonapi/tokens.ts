import { z } from 'zod';
import type { PollAnswer } from '../../auth/device/poll.js';
import { DEVICE_GRANT, pollDevice } from '../../auth/device/poll.js';
import type { Proof } from '../../auth/dpop/proof.js';
import { boxKeyGrant, PLATFORM_BOX_GRANT } from '../../auth/grants/box-key.js';
import { signOut } from '../../auth/grants/inspect.js';
import { LINK_GRANT, linkGrant } from '../../auth/grants/link.js';
import { passwordGrant } from '../../auth/grants/password.js';
import { refreshGrant } from '../../auth/grants/refresh.js';
import { MAX_PASSWORD_LENGTH } from '../../auth/people/account.js';
import { toSeconds } from '../../auth/time.js';
import type { IssuedTokens } from '../../auth/tokens/issue.js';
import { PLATFORM_ROOT } from '../../config/paths.js';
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
import { check, jsonBody } from '../input.js';
import { PREFER_HEADER, waitPreference } from '../prefer.js';
import { sendNothing } from '../reply.js';
import type { Context, Route } from '../route.js';
import { assertionFields, credentialsOf } from './credentials.js';
import { platformRoute } from './define.js';
import { sendDocument, sendNotYet } from './documents.js';
import { label, optional, optionalId, required, serialNumber } from './fields.js';
import { accessTokenDocument } from './replies.js';

const grantType = z.object({ grant_type: required });

function request<Shape extends z.ZodRawShape>(credentials: Shape) {
  return z.object({
    credentials: z.object({ client_id: optionalId, ...assertionFields, ...credentials }),
    login_user_profile: optionalId.describe('The profile to switch to.'),
    pin_code: optional(z.string().trim().max(64)).describe(
      'Needed to leave a child profile, if the account has a PIN.',
    ),
  });
}

const boxFields = { device_name: label, serial_number: serialNumber };

const TOKEN_PATH = `${PLATFORM_ROOT}/access_tokens`;

const dpopOf = (ctx: Context, fields: Parameters<typeof credentialsOf>[1]): Proof | undefined =>
  proofOf(ctx, TOKEN_PATH, () => credentialsOf(ctx, fields));

const GRANTS: GrantHandlers = new Map([
  [
    DEVICE_GRANT,
    grantHandler(request({ device_code: required, code_verifier: optional() }), (ctx, body) =>
      pollDevice(ctx.core, {
        clientCredentials: credentialsOf(ctx, body.credentials),
        proof: dpopOf(ctx, body.credentials),
        deviceCode: body.credentials.device_code,
        verifier: body.credentials.code_verifier,
        profileSwitch: profileSwitchOf(body),
        wait: waitPreference(ctx),
        isGone: () => !ctx.writable,
      }),
    ),
  ],
  [
    'refresh_token',
    grantHandler(request({ refresh_token: required, scope: optional() }), (ctx, body) =>
      refreshGrant(ctx.core, {
        clientCredentials: credentialsOf(ctx, body.credentials),
        proof: dpopOf(ctx, body.credentials),
        refreshToken: body.credentials.refresh_token,
        scope: body.credentials.scope,
        address: ctx.state.address,
        profileSwitch: profileSwitchOf(body),
      }),
    ),
  ],
  [
    LINK_GRANT,
    grantHandler(request({ link_token: required, scope: optional(), ...boxFields }), (ctx, { credentials, ...body }) =>
      linkGrant(ctx.core, {
        clientCredentials: credentialsOf(ctx, credentials),
        proof: dpopOf(ctx, credentials),
        linkToken: credentials.link_token,
        scope: credentials.scope,
        address: ctx.state.address(),
        isGone: () => !ctx.writable,
        profileSwitch: profileSwitchOf(body),
        ...deviceOf(credentials),
      }),
    ),
  ],
  [
    'password',
    grantHandler(
      request({
        username: required.max(320),
        password: z.string().min(1).max(MAX_PASSWORD_LENGTH),
        scope: optional(),
        ...boxFields,
      }),
      (ctx, { credentials, ...body }) =>
        passwordGrant(ctx.core, {
          clientCredentials: credentialsOf(ctx, credentials),
          proof: dpopOf(ctx, credentials),
          username: credentials.username,
          password: credentials.password,
          scope: credentials.scope,
          ...deviceOf(credentials),
          address: ctx.state.address(),
          isGone: () => !ctx.writable,
          profileSwitch: profileSwitchOf(body),
        }),
    ),
  ],
  [
    PLATFORM_BOX_GRANT,
    grantHandler(
      request({ token: required.describe('A JWT under the box’s linked key.'), scope: optional(), device_name: label }),
      (ctx, { credentials, ...body }) =>
        boxKeyGrant(ctx.core, {
          clientCredentials: credentialsOf(ctx, credentials),
          proof: dpopOf(ctx, credentials),
          token: credentials.token,
          scope: credentials.scope,
          deviceName: credentials.device_name,
          profileSwitch: profileSwitchOf(body),
          isGone: () => !ctx.writable,
        }),
    ),
  ],
]);

function toDocument({
  session,
  account,
  access,
  accessToken,
  refreshToken,
  linkToken,
}: IssuedTokens): z.output<typeof accessTokenDocument> {
  const attributes = {
    login_timestamp: toSeconds(session.createdAt),
    user_id: account.id,
    user_profile_id: session.profileId,
    user_flags: account.flags,
    access_token: accessToken,
    expires_at_timestamp: access.exp,
    refresh_token: refreshToken,
  };
  return {
    data: {
      type: 'AccessToken',
      id: access.jti,
      attributes,
      meta: { expires_in: access.exp - access.iat, link_token: linkToken },
    },
  };
}

function render(ctx: Context, answer: PollAnswer): void {
  if ('notYet' in answer) sendNotYet(ctx, answer);
  else sendDocument(ctx, 201, toDocument(answer));
}

export function tokenRoutes(): Route[] {
  const issue = (path: string, id: string, summary: string): Route =>
    platformRoute('POST', path, {
      id,
      summary,
      security: ['none', 'basic'],
      headers: { ...PREFER_HEADER, ...DPOP_HEADER },
      body: anyGrant(GRANTS),
      replies: { 201: { description: 'Signed in. Keep the new refresh token.', schema: accessTokenDocument } },
      errors: TOKEN_ERRORS,
      async handle(ctx) {
        const body = jsonBody(ctx);
        const handler = handlerFor(GRANTS, check(grantType, body).grant_type);
        deliver(ctx, await handler.run(ctx, check(handler.schema, body)), render);
      },
    });
  return [
    issue(
      '/access_tokens',
      'create_access_token',
      'Poll, refresh, or sign in with a password, a link token or a box’s key',
    ),
    issue('/access_token', 'create_access_token_singular', 'The same as /access_tokens'),
    platformRoute('DELETE', '/access_tokens/:id', {
      id: 'sign_out',
      summary: 'End the bearer’s own session; the id is that of the bearer token',
      security: ['bearer'],
      replies: { 204: { description: 'Signed out.' } },
      errors: ['invalid_token', 'not_found'],
      async handle(ctx) {
        await signOut(ctx.core, ctx.get('Authorization'), ctx.params.id ?? '');
        sendNothing(ctx, 204);
      },
    }),
  ];
}
