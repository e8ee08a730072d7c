import { randomUUID } from 'node:crypto';
import { oldTokensEnd } from '../../config/upstream.js';
import type { Client } from '../clients/client.js';
import { unverified } from '../foreign/claims.js';
import type { OldTokenRecord } from '../tables/old-tokens.js';
import { after, toSeconds } from '../time.js';
import { looksLikeOurs, type RefreshClaims } from '../tokens/jwt.js';
import type { OldTokenContext, OldTokenSource } from './source.js';

/** How an old token is stored. */
export type OldTokenKey = Pick<OldTokenRecord, 'id' | 'tokenHash'>;

/** Servers forgive padding and more dots after a signature, so a JWT is known by its first two parts alone. */
export function signedPartOf(token: string): string | undefined {
  const signed = token.split('.', 2).join('.');
  return unverified(`${signed}.`) && signed;
}

/** Nothing for a token of ours, even one whose key is gone: those are never sent to another server. */
export async function oldTokenKey({ keys }: OldTokenContext, token: string): Promise<OldTokenKey | undefined> {
  const signed = signedPartOf(token);
  const jwt = signed && unverified(`${signed}.`);
  if (jwt && (looksLikeOurs(jwt) || 'at_hash' in jwt.payload || (await keys.find(jwt.header.kid)))) return undefined;
  return {
    id: keys.hash('old token', signed ?? token.replace(/={1,8}$/, '')),
    tokenHash: keys.hash('whole old token', token),
  };
}

/** The sources that still take this client's tokens; with no client, those that any request may use. */
export function openSources(context: OldTokenContext, client: Client | undefined): OldTokenSource[] {
  return context.oldTokenSources.filter(
    ({ settings }) => oldTokensEnd(settings) > context.now() && (!client || settings.clients.includes(client.id)),
  );
}

/** When a record with no session may go. It allows for `until` to be put off. */
export const keepUntil = (sources: OldTokenSource[]): number =>
  after(Math.max(...sources.map(({ settings }) => oldTokensEnd(settings))), 365 * 86_400);

/** The record as stored; or nothing, if another write came first. */
export async function save(
  { store }: OldTokenContext,
  seen: OldTokenRecord | undefined,
  fields: Omit<OldTokenRecord, 'version'>,
): Promise<OldTokenRecord | undefined> {
  const record = { ...fields, version: randomUUID() };
  return (await store.oldTokens.replace(seen?.version, record)) ? record : undefined;
}

/** A token that has moved in, as the first refresh token of its session. */
export async function asRefreshToken(
  context: OldTokenContext,
  { id, sessionId }: OldTokenRecord,
): Promise<RefreshClaims | undefined> {
  const session = sessionId && (await context.store.sessions.find(sessionId));
  if (!session) return undefined;
  const { issuer } = context.config;
  const times = { iat: toSeconds(session.createdAt), exp: toSeconds(session.expiresAt) };
  return {
    iss: issuer,
    aud: issuer,
    sub: session.userId,
    client_id: session.clientId,
    sid: session.id,
    type: 'refresh',
    jti: id,
    gen: 1,
    ...times,
  };
}
