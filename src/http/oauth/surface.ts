import type { Core } from '../../auth/core.js';
import { ERRORS } from '../../auth/errors.js';
import { FORM } from '../body.js';
import { challenge, openCors } from '../reply.js';
import type { Surface } from '../route.js';
import { deviceAuthorizationRoute } from './device.js';
import { discoveryRoutes } from './discovery.js';
import { introspectRoute, revokeRoute, userinfoRoute } from './inspect.js';
import { tokenRoute } from './token.js';
import { errorReply, JSON_TYPE, oauthError, sendJson } from './wire.js';

/** All of OAuth but the authorization endpoint, which is a page and must not have CORS (RFC 9700 2.6). */
export function oauthSurface(core: Core): Surface {
  return {
    headers: openCors,
    renderError(ctx, error) {
      challenge(ctx, error);
      const reply = { ...oauthError(error.kind, error.message), server_time: error.serverTime };
      sendJson(ctx, ERRORS[error.kind].oauthStatus, reply);
    },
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
      ...discoveryRoutes(core),
    ],
  };
}
