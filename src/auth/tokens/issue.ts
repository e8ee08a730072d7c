import { randomUUID } from 'node:crypto';
import type { Client } from '../clients/client.js';
import type { Account } from '../people/account.js';
import { releasedClaims } from '../people/claims.js';
import type { Expiring } from '../records.js';
import { sha256 } from '../secrets.js';
import type { Session } from '../tables/sessions.js';
import { awaitsOldToken, isBox, refreshDeadline } from '../tables/sessions.js';
import { after, purgeTime, toSeconds, UNKNOWN_TIME } from '../time.js';
import type { LinkClaims, TokenContext } from './jwt.js';
import { type AccessClaims, type RefreshClaims, signToken } from './jwt.js';
import { shaped } from './shape.js';

export interface IssuedTokens {
  session: Session;
  account: Account;
  access: AccessClaims;
  accessToken: string;
  /** Unset for a client without the refresh_token grant. */
  refreshToken?: string;
  idToken?: string;
  linkToken?: string;
}

export interface TokenRequest {
  client: Client;
  account: Account;
  /** As it stands once these tokens are out; their times come from it. */
  session: Session;
  scopes: string[];
  /** Set by the doors that speak OpenID Connect. */
  openid?: { nonce?: string };
}

type SessionTimes = Expiring & Pick<Session, 'lastSeenAt' | 'accessExpiresAt' | 'refreshLifetime'>;

function lifetimes({ tokens, grants }: Client): { session: number; access: number } {
  const session = grants.includes('refresh_token') ? tokens.refresh_lifetime : tokens.access_lifetime;
  // An access token never outlives its session.
  return { session, access: Math.min(tokens.access_lifetime, session) };
}

/** A session's times after it gets tokens at `now`. */
export function sessionTimes(client: Client, now: number, earlier: Partial<Session>): SessionTimes {
  const { session, access } = lifetimes(client);
  const { endsAt = Number.POSITIVE_INFINITY } = earlier;
  const purgeAt = awaitsOldToken(earlier) ? 0 : (earlier.purgeAt ?? 0);
  const accessExpiresAt = Math.min(endsAt, Math.max(after(now, access), earlier.accessExpiresAt ?? 0));
  // A lifetime may have been lowered. A session that expired before its tokens could not be signed out for verifiers.
  const refreshLifetime = after(now, session) < accessExpiresAt ? session : 0;
  const expiresAt = Math.min(endsAt, Math.max(after(now, session), accessExpiresAt));
  return {
    lastSeenAt: now,
    accessExpiresAt,
    refreshLifetime,
    expiresAt,
    purgeAt: Math.max(purgeAt, purgeTime(expiresAt)),
  };
}

/** Every token of every grant is made here. It writes nothing. */
export async function issueTokens(context: TokenContext, request: TokenRequest): Promise<IssuedTokens> {
  const { client, account, session, scopes, openid } = request;
  const { issuer } = context.config;
  const iat = toSeconds(session.lastSeenAt);
  const common = { iss: issuer, aud: issuer, sub: session.userId, iat, client_id: client.id, sid: session.id };
  const profile = { profile_id: session.profileId, is_child_profile: session.childProfile };
  const access = shaped(
    {
      ...common,
      iss: client.tokens.issuer ?? issuer,
      aud: client.tokens.audience,
      exp: Math.min(iat + lifetimes(client).access, toSeconds(session.expiresAt)),
      jti: randomUUID(),
      type: 'access',
      scope: scopes.join(' '),
      ...profile,
      user_flags: account.flags,
      stb_serial_no: session.serialNumber,
    },
    client,
    account,
    context.config.providers,
  );
  const accessToken = await signToken(context, 'access', client, access);
  const issued: IssuedTokens = { session, account, access, accessToken };

  if (client.grants.includes('refresh_token')) {
    const exp = toSeconds(refreshDeadline(session));
    const claims: RefreshClaims = { ...common, exp, jti: randomUUID(), type: 'refresh', gen: session.generation + 1 };
    issued.refreshToken = await signToken(context, 'refresh', client, claims);
  }
  if (client.grants.includes('link_token') && isBox(session, client) && session.endsAt === undefined) {
    const claims: LinkClaims = { ...common, ...profile, jti: randomUUID(), type: 'link' };
    issued.linkToken = await signToken(context, 'link', client, claims);
  }
  if (openid && scopes.includes('openid')) {
    issued.idToken = await signToken(context, 'id', client, {
      ...releasedClaims(account, scopes),
      iss: issuer,
      aud: client.id,
      sub: session.userId,
      iat,
      exp: access.exp,
      sid: session.id,
      auth_time: session.authTime === UNKNOWN_TIME ? undefined : toSeconds(session.authTime),
      nonce: openid.nonce,
      at_hash: sha256(accessToken).toString('base64url', 0, 16),
    });
  }
  return issued;
}
