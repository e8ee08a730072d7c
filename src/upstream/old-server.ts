import type { Client } from '../auth/clients/client.js';
import { unavailable } from '../auth/errors.js';
import type { ForeignClaims, Refusal } from '../auth/identity/provider.js';
import { ASK_MS, type OldAnswer, type OldTokenSource } from '../auth/old-tokens/source.js';
import { unverified } from '../auth/tokens/jwt.js';
import type { OldTokensConfig } from '../config/upstream.js';
import { askJson, getJson, type JsonReply } from '../jwks/fetch.js';
import { foreignKeys, verifyForeignJwt } from './foreign-jwt.js';

const ask = (...request: Parameters<typeof askJson>): Promise<JsonReply> =>
  askJson(...request).catch((error) => Promise.reject(unavailable('the old server', error)));

const claimsIn = (token: unknown): ForeignClaims | undefined =>
  typeof token === 'string' ? unverified(token)?.payload : undefined;

function refreshRequest({ id, secret }: Client, token: string): RequestInit {
  const body = new URLSearchParams({ grant_type: 'refresh_token', refresh_token: token, client_id: id });
  if (secret === undefined) return { method: 'POST', body };
  const pair = `${encodeURIComponent(id)}:${encodeURIComponent(secret.trim())}`;
  return { method: 'POST', body, headers: { Authorization: `Basic ${Buffer.from(pair).toString('base64')}` } };
}

/** Keycloak's `invalid_grant` for a token that it signed, when it now goes by another URL. The token is not spent. */
const RENAMED = /^Invalid token issuer\b/;

/** The reply comes straight from the old server, so its tokens are read without a check of their signatures. */
async function refreshThere(
  { token_url = '', userinfo_url }: OldTokensConfig,
  token: string,
  client: Client,
): Promise<OldAnswer | Refusal> {
  const { status, body = {} } = await ask(token_url, refreshRequest(client, token), ASK_MS);
  const description = typeof body.error_description === 'string' ? body.error_description : '';
  if (RENAMED.test(description))
    throw unavailable('the old server no longer has the issuer in its tokens. Give Keycloak its old URL as --hostname');
  // Only this is a verdict on the token. Anything else may be an outage or a slip in the config, and signs no box out.
  if (status >= 400 && status < 429 && body.error === 'invalid_grant')
    return { refused: 'the old server answered invalid_grant' };
  const { access_token: access, refresh_token: refresh, id_token, scope } = body;
  if (status !== 200 || typeof access !== 'string') {
    throw unavailable(
      `the old server answered HTTP ${status} ${typeof body.error === 'string' ? body.error.slice(0, 100) : 'with no tokens'}`,
    );
  }
  const claims = {
    ...claimsIn(refresh ?? token),
    ...claimsIn(access),
    ...claimsIn(id_token),
    ...(typeof scope === 'string' && { scope }),
  };
  return {
    claims,
    tokens: userinfo_url ? { access, refresh: typeof refresh === 'string' ? refresh : token } : undefined,
  };
}

export function oldTokenSource(settings: OldTokensConfig): OldTokenSource {
  const { jwt, userinfo_url = '' } = settings;
  const keys = jwt && foreignKeys(jwt.shared_secret, () => getJson(jwt.jwks_uri ?? ''));
  return {
    settings,
    async ask(token, client, now) {
      if (!jwt || !keys) return refreshThere(settings, token, client);
      if (claimsIn(token)?.iss !== jwt.issuer) return { refused: `its iss is not ${jwt.issuer}` };
      return verifyForeignJwt(token, keys, jwt, 'refresh', now);
    },
    async userinfo(accessToken) {
      const { status, body } = await ask(userinfo_url, { headers: { Authorization: `Bearer ${accessToken}` } });
      if (status === 200 && body) return { claims: body };
      if (status === 400 || status === 401) return { refused: `its userinfo answered HTTP ${status}` };
      throw unavailable(`the old server's userinfo answered HTTP ${status}`);
    },
  };
}
