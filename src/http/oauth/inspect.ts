import { z } from 'zod';
import { authenticateClient, authenticateService } from '../../auth/clients/authenticate.js';
import { requirePermission } from '../../auth/clients/client.js';
import { AuthError } from '../../auth/errors.js';
import { introspect, revoke } from '../../auth/grants/inspect.js';
import { requireBearer, userInfo } from '../../auth/sessions/bearer.js';
import { PATHS } from '../../config/paths.js';
import { checkParams, formBody } from '../input.js';
import { sendNothing } from '../reply.js';
import type { Context, Route } from '../route.js';
import { clientCredentialsOf, clientForm, optional, required, sendJson } from './wire.js';

const tokenForm = clientForm.extend({
  token: required,
  token_type_hint: optional.describe('Ignored: a token names its own kind.'),
});
const bearerForm = z.object({ access_token: optional });

export function revokeRoute(): Route {
  return {
    method: 'POST',
    path: PATHS.revoke,
    operation: {
      id: 'oauth_revoke',
      summary: 'End the session of an access or refresh token (RFC 7009)',
      security: ['none', 'basic'],
      body: tokenForm,
      replies: { 200: { description: 'The token is dead, or never lived.' } },
      errors: ['invalid_client', 'invalid_grant', 'rate_limited'],
    },
    async handle(ctx) {
      const form = checkParams(tokenForm, formBody(ctx));
      await revoke(
        ctx.core,
        await authenticateClient(ctx.core, clientCredentialsOf(ctx, form)),
        form.token,
        ctx.state.address,
      );
      sendNothing(ctx, 200);
    },
  };
}

export function introspectRoute(): Route {
  const schema = z.looseObject({ active: z.boolean(), token_type: z.enum(['Bearer', 'refresh_token']).optional() });
  return {
    method: 'POST',
    path: PATHS.introspect,
    operation: {
      id: 'oauth_introspect',
      summary: 'Ask whether a token is live (RFC 7662); needs the introspect permission',
      security: ['basic'],
      body: tokenForm,
      replies: { 200: { description: '`active`, and if it is, the token’s claims.', schema } },
      errors: ['invalid_client', 'forbidden'],
    },
    async handle(ctx) {
      const params = formBody(ctx);
      const caller = await authenticateService(ctx.core, clientCredentialsOf(ctx, checkParams(clientForm, params)));
      requirePermission(caller, 'introspect');
      const claims = await introspect(ctx.core, caller, checkParams(tokenForm, params).token);
      const token_type = claims?.type === 'access' ? 'Bearer' : 'refresh_token';
      sendJson(ctx, 200, claims ? { ...claims, active: true, token_type } : { active: false });
    },
  };
}

/** RFC 6750 2.1 and 2.2: the token is in the header or in a form, but not in both. */
function authorizationFor(ctx: Context): string {
  const header = ctx.get('Authorization');
  const inForm = ctx.method === 'POST' && checkParams(bearerForm, formBody(ctx)).access_token;
  if (header && inForm)
    throw new AuthError('invalid_request', 'Send the access_token in the header or the form, not both.');
  return inForm ? `Bearer ${inForm}` : header;
}

export function userinfoRoute(method: 'GET' | 'POST'): Route {
  return {
    method,
    path: PATHS.userinfo,
    operation: {
      id: `oauth_userinfo_${method.toLowerCase()}`,
      summary: 'The claims that the bearer’s scopes release (OpenID Connect)',
      security: ['bearer'],
      body: method === 'POST' ? bearerForm : undefined,
      replies: { 200: { description: '`sub` and standard claims.', schema: z.looseObject({ sub: z.string() }) } },
      errors: ['invalid_token', 'insufficient_scope'],
    },
    handle: async (ctx) => sendJson(ctx, 200, userInfo(await requireBearer(ctx.core, authorizationFor(ctx)))),
  };
}
