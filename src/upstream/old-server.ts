import type { Client } from '../auth/clients/client.js';
import { type ForeignClaims, unverified } from '../auth/foreign/claims.js';
import { ASK_MS, type OldAnswer, type OldTokenSource } from '../auth/old-tokens/source.js';
import type { Unknown, Verdict } from '../auth/verdict.js';
import { publicUrl } from '../config/paths.js';
import type { OldTokensConfig } from '../config/upstream.js';
import { askJson, getJson, type JsonReply } from '../jwks/fetch.js';
import { foreignKeys, verifyUnderRules } from './foreign-jwt.js';

const ask = (...request: Parameters<typeof askJson>): Promise<JsonReply | Unknown> =>
  askJson(...request).catch((error: Error) => ({ unknown: `the old server: ${error.message}` }));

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

const realmOf = (url: unknown): string | undefined => /\/realms\/([^/]+)/.exec(String(url))?.[1];

/** Only the token's own server can say that it is dead. Anything else may be an outage or a slip in the config. */
function refusalIn({ status, body = {} }: JsonReply, tokenUrl: string, token: string): Verdict<never> {
  const error = typeof body.error === 'string' ? body.error.slice(0, 100) : 'with no tokens';
  if (RENAMED.test(String(body.error_description)))
    return {
      unknown: 'the old server no longer has the issuer in its tokens. Give Keycloak its old URL as --hostname',
    };
  if (status < 400 || status >= 429 || error !== 'invalid_grant')
    return { unknown: `the old server answered HTTP ${status} ${error}` };
  const [asked, own] = [realmOf(tokenUrl), realmOf(claimsIn(token)?.iss)];
  if (asked && own && asked !== own) return { unknown: `it is of another realm than ${asked}, which token_url names` };
  return { dead: 'the old server answered invalid_grant' };
}

/** The reply comes straight from the old server, so its tokens are read without a check of their signatures. */
async function refreshThere(tokenUrl: string, token: string, client: Client): Promise<Verdict<OldAnswer>> {
  const reply = await ask(tokenUrl, refreshRequest(client, token), ASK_MS);
  if ('unknown' in reply) return reply;
  const { access_token: access, refresh_token: refresh, id_token, scope } = reply.body ?? {};
  if (reply.status !== 200 || typeof access !== 'string') return refusalIn(reply, tokenUrl, token);
  const claims = {
    ...claimsIn(refresh ?? token),
    ...claimsIn(access),
    ...claimsIn(id_token),
    ...(typeof scope === 'string' && { scope }),
  };
  return { claims, tokens: { access, refresh: typeof refresh === 'string' ? refresh : token } };
}

export function oldTokenSource(settings: OldTokensConfig): OldTokenSource {
  const { jwt, token_url = '', userinfo_url = '' } = settings;
  const keys = jwt && foreignKeys(jwt.shared_secret, () => getJson(jwt.jwks_uri ?? ''), { thorough: true });
  return {
    settings,
    issues(issuer) {
      if (jwt || typeof issuer !== 'string') return issuer === jwt?.issuer && jwt !== undefined;
      return (
        token_url.startsWith(publicUrl(issuer, '/')) ||
        (realmOf(issuer) !== undefined && realmOf(issuer) === realmOf(token_url))
      );
    },
    async ask(token, client, now) {
      if (!jwt || !keys) return refreshThere(token_url, token, client);
      if (claimsIn(token)?.iss !== jwt.issuer) return { dead: `its iss is not ${jwt.issuer}` };
      return verifyUnderRules(token, keys, jwt, 'refresh', now);
    },
    async userinfo(accessToken) {
      const reply = await ask(userinfo_url, { headers: { Authorization: `Bearer ${accessToken}` } });
      if ('unknown' in reply) return reply;
      const { status, body } = reply;
      if (status === 200 && body) return { claims: body };
      const why = `the old server's userinfo answered HTTP ${status}`;
      return status === 400 || status === 401 ? { dead: why } : { unknown: why };
    },
  };
}
