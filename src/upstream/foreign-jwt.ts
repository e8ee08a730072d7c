import { errors, type JWTVerifyGetKey, jwtVerify } from 'jose';
import { unavailable } from '../auth/errors.js';
import { claimAt, type ForeignClaims, type Refusal } from '../auth/identity/provider.js';
import { unverified } from '../auth/tokens/jwt.js';
import type { ClaimRules } from '../config/upstream.js';
import { ASYMMETRIC_ALGORITHMS, KeysUnavailable, remoteKeySet } from '../jwks/key-set.js';

/** Seconds by which the other server's clock may be ahead. No token is taken past its `exp`. */
const CLOCK_TOLERANCE = 60;

/** Whose signature is believed. The config fixes the algorithms, so a token cannot choose one. */
export interface ForeignKeys {
  getKey: JWTVerifyGetKey;
  algorithms: string[];
}

export function foreignKeys(sharedSecret: string | undefined, fetchKeys: () => Promise<unknown>): ForeignKeys {
  if (!sharedSecret) return { getKey: remoteKeySet(fetchKeys), algorithms: ASYMMETRIC_ALGORITHMS };
  return { getKey: () => Buffer.from(sharedSecret), algorithms: ['HS256', 'HS384', 'HS512'] };
}

type Kind = 'access' | 'refresh';

/** How servers mark a token's kind: in `typ` (Keycloak), `token_use` (Cognito) or `type`. */
const KIND_CLAIMS = ['typ', 'token_use', 'type', 'token_type'];
const OTHER_KINDS: Record<Kind, RegExp> = {
  access: /^(application\/)?(id|refresh|offline|logout)([_+-]|$)/i,
  refresh: /^(application\/)?(id|access|at|bearer|logout)([_+-]|$)/i,
};

function ruleFault(token: string, { audience, require = {} }: ClaimRules, kind: Kind): string | undefined {
  const { header, payload } = unverified(token) ?? {};
  if (!header || !payload) return 'it is not a JWT';
  if (audience && ![payload.aud].flat().some((one) => audience.includes(one as string)))
    return `its aud is not ${audience.join(' or ')}`;
  for (const [claim, wanted] of Object.entries(require)) {
    const given = [claimAt(payload, claim)]
      .flat()
      .filter((one) => one !== undefined && typeof one !== 'object')
      .map(String);
    if (!wanted.some((one) => given.includes(String(one)))) return `its ${claim} is not ${wanted.join(' or ')}`;
  }
  // An operator who names such a claim has said which kind is meant.
  const marks = [header.typ, ...KIND_CLAIMS.filter((claim) => !(claim in require)).map((claim) => payload[claim])];
  const other = marks.some((mark) => typeof mark === 'string' && OTHER_KINDS[kind].test(mark)) || 'events' in payload;
  return other ? `it is not ${kind === 'access' ? 'an access' : 'a refresh'} token` : undefined;
}

export async function verifySignature(
  token: string,
  { getKey, algorithms }: ForeignKeys,
  now: number,
): Promise<{ claims: ForeignClaims } | Refusal> {
  try {
    const options = {
      algorithms,
      requiredClaims: ['exp'],
      currentDate: new Date(now),
      clockTolerance: CLOCK_TOLERANCE,
    };
    return { claims: (await jwtVerify(token, getKey, options)).payload };
  } catch (error) {
    if (error instanceof KeysUnavailable) throw unavailable('another server’s keys', error);
    return { refused: error instanceof errors.JOSEError ? error.message : 'its key is not usable' };
  }
}

/** Checks all but the issuer. The claims come first, so that another app's token costs no fetch. */
export async function verifyForeignJwt(
  token: string,
  keys: ForeignKeys,
  rules: ClaimRules,
  kind: Kind,
  now: number,
): Promise<{ claims: ForeignClaims } | Refusal> {
  const refused = ruleFault(token, rules, kind);
  if (refused) return { refused };
  const result = await verifySignature(token, keys, now);
  return 'claims' in result && Number(result.claims.exp) * 1000 <= now ? { refused: 'it has expired' } : result;
}
