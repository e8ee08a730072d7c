import type { KeyObject } from 'node:crypto';
import { CompactSign } from 'jose';
import jwt from 'jsonwebtoken';
import type { Client, ClientContext } from '../clients/client.js';
import type { ForeignClaims } from '../foreign/claims.js';
import { toSeconds } from '../time.js';

export type TokenContext = Pick<ClientContext, 'config' | 'now' | 'keys' | 'clients'>;

type Algorithm = 'ES256' | 'RS256' | 'HS256';

interface CommonClaims {
  iss: string;
  aud: string;
  sub: string;
  iat: number;
  exp: number;
  jti: string;
  client_id: string;
  sid: string;
}

/** RFC 9068, and the platform's own claims. */
export interface AccessClaims extends CommonClaims {
  type: 'access';
  scope: string;
  profile_id: string;
  stb_serial_no?: string;
  /** The account's id, where `tokens.claims` puts something else in `sub`. */
  user_id?: string;
  user_flags?: string[];
  is_child_profile?: boolean;
}

export interface RefreshClaims extends CommonClaims {
  type: 'refresh';
  /** One more than that of the token whose use gave this one. */
  gen: number;
}

/** It has no expiry: it is good for as long as its session lives. */
export interface LinkClaims extends Omit<CommonClaims, 'exp'> {
  type: 'link';
  profile_id: string;
  is_child_profile: boolean;
}

interface ClaimsByKind {
  access: AccessClaims;
  refresh: RefreshClaims;
  link: LinkClaims;
}

// So that none passes as another: all but ID tokens name their kind in `type`, and refresh and link tokens have a
// `typ` of their own and a key that is never published.
const TYP = { access: 'at+jwt', refresh: 'refresh+jwt', link: 'link+jwt', id: 'JWT' } as const;

export const userIdOf = (claims: { sub: string; user_id?: string }): string => claims.user_id ?? claims.sub;

interface Signer {
  alg: Algorithm;
  key: KeyObject;
  kid?: string;
}

async function signerOf(context: TokenContext, kind: keyof typeof TYP, client: Client): Promise<Signer> {
  if (kind === 'access' && client.sharedKey) return { alg: 'HS256', key: client.sharedKey };
  if (kind === 'refresh' || kind === 'link') {
    const { signing, kid } = await context.keys.signer('refresh');
    return { alg: 'HS256', key: signing, kid };
  }
  const alg = kind === 'id' ? client.tokens.id_algorithm : client.tokens.algorithm === 'RS256' ? 'RS256' : 'ES256';
  const { signing, kid } = await context.keys.signer(alg);
  return { alg, key: signing, kid };
}

export async function signToken(
  context: TokenContext,
  kind: keyof typeof TYP,
  client: Client,
  claims: object,
): Promise<string> {
  const { alg, key, kid } = await signerOf(context, kind, client);
  const header = { alg, typ: kind === 'access' ? client.tokens.typ : TYP[kind], kid };
  // An RSA signature costs as much as the rest of a refresh. jose makes it on the thread pool, while this thread serves on.
  if (kind === 'id' && alg === 'RS256')
    return new CompactSign(Buffer.from(JSON.stringify(claims))).setProtectedHeader(header).sign(key);
  return jwt.sign(claims, key, { algorithm: alg, header });
}

function decode(token: string): jwt.Jwt | null {
  try {
    return jwt.decode(token, { complete: true });
  } catch {
    return null;
  }
}

/** Whether a JWT has the marks of one that we made. Other servers' tokens have `type`, `sid` and `client_id` too. */
export function looksLikeOurs({ payload }: { payload: ForeignClaims }): boolean {
  const ownClaim = payload.type === 'refresh' ? 'gen' : 'profile_id';
  const isOurKind = payload.type === 'access' || payload.type === 'refresh' || payload.type === 'link';
  return isOurKind && ['sid', 'client_id', ownClaim].every((name) => name in payload);
}

/** The token says which key to try, but never which algorithm: that belongs to the key. */
async function verifierOf(
  context: TokenContext,
  kind: keyof ClaimsByKind,
  token: jwt.Jwt,
  client?: Client,
): Promise<Signer | undefined> {
  if (kind === 'access' && token.header.kid === undefined) {
    const key = client?.sharedKey;
    return key && { alg: 'HS256', key };
  }
  const found = await context.keys.find(token.header.kid);
  if (kind !== 'access') return found?.use === 'refresh' ? { alg: 'HS256', key: found.verifying } : undefined;
  return found?.use === 'ES256' || found?.use === 'RS256' ? { alg: found.use, key: found.verifying } : undefined;
}

/**
 * The claims of a token of this kind that we signed. Whether its session lives is another matter. `anyShape` is for
 * signing out, which must work for an access token whose `typ` and `iss` are those of an earlier config.
 */
export async function verifyToken<Kind extends keyof ClaimsByKind>(
  context: TokenContext,
  kind: Kind,
  token: string,
  { anyShape = false } = {},
): Promise<ClaimsByKind[Kind] | undefined> {
  const decoded = decode(token);
  // An access token may have its client's shape, or still the default one.
  const client =
    kind === 'access' ? context.clients.get((decoded?.payload as jwt.JwtPayload | null)?.client_id) : undefined;
  const fits = decoded && [TYP[kind], client?.tokens.typ ?? TYP[kind]].some((typ) => typ === decoded.header.typ);
  const verifier = decoded && (fits || anyShape) && (await verifierOf(context, kind, decoded, client));
  if (!verifier) return undefined;
  try {
    const claims = jwt.verify(token, verifier.key, {
      algorithms: [verifier.alg],
      issuer: anyShape ? undefined : [context.config.issuer, client?.tokens.issuer ?? context.config.issuer],
      // A refresh token's expiry depends on its session; see `refreshTokenStatus`.
      ignoreExpiration: kind === 'refresh',
      clockTimestamp: toSeconds(context.now()),
    }) as jwt.JwtPayload;
    // jsonwebtoken lets a token with no `exp` through, and others hold the HS256 key.
    const texts = [claims.sid, claims.scope ?? '', claims.profile_id ?? ''];
    const whole =
      (kind === 'link' || typeof claims.exp === 'number') && texts.every((claim) => typeof claim === 'string');
    return whole && claims.type === kind ? (claims as ClaimsByKind[Kind]) : undefined;
  } catch {
    return undefined;
  }
}
