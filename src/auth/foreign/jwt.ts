import { errors, type JWTVerifyGetKey, type JWTVerifyOptions, jwtVerify } from 'jose';
import { ASYMMETRIC_ALGORITHMS } from '../../jwks/key-set.js';
import type { Dead, Verdict } from '../verdict.js';
import type { ForeignClaims } from './claims.js';

// Every JWT that someone else signed is verified here, so that all of them get the same allowances.

/** Seconds by which another machine's clock may differ from ours. */
export const CLOCK_TOLERANCE = 60;

/** Whose signature is believed. The config fixes the algorithms, so a token cannot choose one. */
export interface ForeignKeys {
  getKey: JWTVerifyGetKey;
  /** Unset: every one that has a public key. */
  algorithms?: string[];
}

export interface JwtChecks {
  now: number;
  /** The token is used once, just after it was made, so a slow clock at its maker must not kill it. */
  singleUse?: boolean;
  /** Refresh tokens and security events may have no `exp`. */
  mayLast?: boolean;
}

/** A token with no `kid`, as AD FS and many home-made issuers sign, may be under any key of the set. */
async function underAnyKey(token: string, getKey: JWTVerifyGetKey, options: JWTVerifyOptions): Promise<ForeignClaims> {
  try {
    return (await jwtVerify(token, getKey, options)).payload;
  } catch (error) {
    if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error;
    let failure: unknown = new errors.JWSSignatureVerificationFailed();
    for await (const key of error) {
      try {
        return (await jwtVerify(token, key, options)).payload;
      } catch (thrown) {
        if (!(thrown instanceof errors.JWSSignatureVerificationFailed)) failure = thrown;
      }
    }
    throw failure;
  }
}

/** The failures that are the token's own. Any other is its key's, or that key's server's. */
const VERDICTS = [
  errors.JWTExpired,
  errors.JWTClaimValidationFailed,
  errors.JWTInvalid,
  errors.JWSInvalid,
  errors.JWSSignatureVerificationFailed,
  errors.JOSEAlgNotAllowed,
  errors.JOSENotSupported,
  errors.JWKSNoMatchingKey,
];

/** The signature is good, and `exp` or `nbf` does not fit our clock. */
export interface Untimely extends Dead {
  untimely: true;
}

const isUntimely = (error: unknown): boolean =>
  error instanceof errors.JWTExpired ||
  (error instanceof errors.JWTClaimValidationFailed && error.reason === 'check_failed');

/** Checks the signature and the times. The issuer, the audience and the kind of token are the caller's to check. */
export async function verifyForeignJwt(
  token: string,
  { getKey, algorithms = ASYMMETRIC_ALGORITHMS }: ForeignKeys,
  { now, singleUse, mayLast }: JwtChecks,
): Promise<Verdict<{ claims: ForeignClaims }> | Untimely> {
  try {
    const claims = await underAnyKey(token, getKey, {
      algorithms,
      requiredClaims: mayLast ? [] : ['exp'],
      currentDate: new Date(now),
      clockTolerance: CLOCK_TOLERANCE,
    });
    return !singleUse && Number(claims.exp) * 1000 <= now ? { dead: 'it has expired' } : { claims };
  } catch (error) {
    const why = (error as Error).message.replaceAll('"', '');
    if (isUntimely(error)) return { dead: why, untimely: true };
    return VERDICTS.some((kind) => error instanceof kind) ? { dead: why } : { unknown: `its key: ${why}` };
  }
}
