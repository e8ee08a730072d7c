import { AuthError } from '../errors.js';
import type { HintContext } from '../tokens/hint.js';
import { readIdTokenHint } from '../tokens/hint.js';
import { isRegistered, withAnswer } from './request.js';

export interface LogoutParams {
  id_token_hint?: string;
  client_id?: string;
  post_logout_redirect_uri?: string;
  state?: string;
}

export interface LogoutRequest {
  /** Whom the app takes to be logged in. Anyone else, or with no word anyone at all, is asked first. */
  userId?: string;
  /** Where the browser goes afterwards. */
  next?: string;
}

/** OpenID Connect RP-Initiated Logout 1.0, sections 2 and 3. */
export async function checkLogoutRequest(context: HintContext, params: LogoutParams): Promise<LogoutRequest> {
  const { id_token_hint, client_id, post_logout_redirect_uri: uri, state } = params;
  const hint = id_token_hint === undefined ? undefined : await readIdTokenHint(context, id_token_hint);
  if (hint && client_id !== undefined && client_id !== hint.aud) {
    throw new AuthError('invalid_request', 'The client_id is not the one that the id_token_hint was given to.');
  }
  if (uri === undefined) return { userId: hint?.sub };
  const clientId = hint?.aud ?? client_id;
  if (clientId === undefined)
    throw new AuthError('invalid_request', 'A post_logout_redirect_uri needs id_token_hint or client_id.');
  if (!isRegistered(context.clients.get(clientId)?.post_logout_redirect_uris ?? [], uri)) {
    throw new AuthError('invalid_request', 'The post_logout_redirect_uri is not registered for this client.');
  }
  return { userId: hint?.sub, next: withAnswer(uri, { state }) };
}
