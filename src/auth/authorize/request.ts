import { type Client, grantScopes, isConfidential, requireGrant } from '../clients/client.js';
import { AuthError } from '../errors.js';
import { acceptChallenge, type ChallengeParams } from '../pkce.js';
import type { HintContext } from '../tokens/hint.js';
import { readIdTokenHint } from '../tokens/hint.js';

/** Where the answer goes. Until this is known to be the client's own, nothing may be redirected (RFC 6749 4.1.2.1). */
export interface Callback {
  client: Client;
  redirectUri: string;
}

export interface AuthorizeParams extends ChallengeParams {
  response_type?: string;
  response_mode?: string;
  scope?: string;
  nonce?: string;
  prompt?: string;
  max_age?: string;
  login_hint?: string;
  dpop_jkt?: string;
  id_token_hint?: string;
  request?: string;
  request_uri?: string;
  registration?: string;
}

export interface AuthorizeRequest extends Callback {
  scopes: string[];
  challenge?: string;
  dpopKey?: string;
  nonce?: string;
  prompts: string[];
  /** Seconds. */
  maxAge?: number;
  loginHint?: string;
  /** The account that `id_token_hint` names. No other will do. */
  expectedUserId?: string;
}

export const RESPONSE_MODES: string[] = ['query', 'form_post'];
export const PROMPTS: string[] = ['none', 'login', 'consent', 'select_account'];

/** A native app listens on whatever loopback port is free (RFC 8252 7.3). */
function withoutLoopbackPort(uri: string): string {
  return uri.replace(/^(http:\/\/(?:127\.0\.0\.1|\[::1\]|localhost)):\d{1,5}(?=[/?]|$)/, '$1');
}

export function isRegistered(uris: string[], uri: string): boolean {
  return URL.canParse(uri) && uris.some((one) => withoutLoopbackPort(one) === withoutLoopbackPort(uri));
}

export function findCallback(context: HintContext, clientId: string, redirectUri: string): Callback {
  const client = context.clients.get(clientId);
  if (!client) throw new AuthError('invalid_request', 'The client_id is unknown.');
  if (!isRegistered(client.redirect_uris, redirectUri)) {
    throw new AuthError('invalid_request', 'The redirect_uri is not registered for this client.');
  }
  return { client, redirectUri };
}

export async function checkAuthorizeRequest(
  context: HintContext,
  callback: Callback,
  params: AuthorizeParams,
): Promise<AuthorizeRequest> {
  const { client } = callback;
  if (params.request) throw new AuthError('request_not_supported');
  if (params.request_uri) throw new AuthError('request_uri_not_supported');
  if (params.registration) throw new AuthError('registration_not_supported');
  if (!params.response_type) throw new AuthError('invalid_request', 'response_type is required.');
  if (params.response_type !== 'code') throw new AuthError('unsupported_response_type');
  if (!RESPONSE_MODES.includes(params.response_mode ?? 'query'))
    throw new AuthError('invalid_request', 'The response_mode must be query or form_post.');
  requireGrant(client, 'authorization_code');
  const scopes = grantScopes(client, params.scope);

  const challenge = acceptChallenge(params);
  if (!challenge && !isConfidential(client)) {
    throw new AuthError('invalid_request', 'A public client must send a code_challenge (PKCE, S256).');
  }
  const prompts = params.prompt?.split(' ').filter(Boolean) ?? [];
  if (prompts.some((prompt) => !PROMPTS.includes(prompt)) || (prompts.includes('none') && prompts.length > 1)) {
    throw new AuthError(
      'invalid_request',
      'The prompt must be none alone, or any of login, consent and select_account.',
    );
  }
  if (params.max_age !== undefined && !/^\d{1,10}$/.test(params.max_age)) {
    throw new AuthError('invalid_request', 'The max_age must be a whole number of seconds.');
  }
  const maxAge = params.max_age === undefined ? undefined : Number(params.max_age);
  const expectedUserId = params.id_token_hint && (await readIdTokenHint(context, params.id_token_hint)).sub;
  return {
    ...callback,
    scopes,
    challenge,
    dpopKey: params.dpop_jkt,
    prompts,
    maxAge,
    expectedUserId,
    nonce: params.nonce,
    loginHint: params.login_hint,
  };
}

/** A registered URI with an answer added to its query. */
export function withAnswer(uri: string, answer: Record<string, string | undefined>): string {
  const query = Object.entries(answer)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => `${name}=${encodeURIComponent(value as string)}`);
  return query.length > 0 ? `${uri}${uri.includes('?') ? '&' : '?'}${query.join('&')}` : uri;
}
