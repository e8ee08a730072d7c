import type { Core } from '../../auth/core.js';
import { ERRORS } from '../../auth/errors.js';
import { FORM } from '../body.js';
import { openCors } from '../reply.js';
import type { Surface } from '../route.js';
import { deviceAuthorizationRoute } from './device.js';
import { discoveryRoutes } from './discovery.js';
import { introspectRoute, revokeRoute, userinfoRoute } from './inspect.js';
import { logoutRoute } from './logout.js';
import { tokenRoute } from './token.js';
import { errorReply, JSON_TYPE, sendOAuthError } from './wire.js';

/** All of OAuth but the authorization endpoint, which is a page and must not have CORS (RFC 9700 2.6). */
export function oauthSurface(core: Core): Surface {
  return {
    headers: openCors,
    renderError: sendOAuthError,
    wire: {
      tag: 'OAuth 2.0 and OpenID Connect',
      requestTypes: [FORM],
      replyType: JSON_TYPE,
      errorSchema: errorReply,
      errorStatus: (kind) => ERRORS[kind].oauthStatus,
    },
    routes: [
      tokenRoute(),
      deviceAuthorizationRoute(),
      revokeRoute(),
      introspectRoute(),
      userinfoRoute('GET'),
      userinfoRoute('POST'),
      ...(core.config.pages.enabled ? [] : [logoutRoute()]),
      ...discoveryRoutes(core),
    ],
  };
}
