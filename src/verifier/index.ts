import { createRemoteJWKSet, errors, type JWTVerifyGetKey, jwtVerify } from 'jose';
import { PATHS, publicUrl } from '../config/paths.js';
import { RevocationList } from './revocation-list.js';
import { type AccessTokenClaims, type Verifier, type VerifierOptions, VerifyError } from './types.js';

export { type KoaLikeContext, requireToken } from './koa.js';
export type { AccessTokenClaims, RevocationOptions, Verifier, VerifierOptions } from './types.js';
export { VerifyError };

/** jose's errors that are about fetching the keys. All its others are about the token. */
const KEY_FAULTS = [errors.JOSEError.code, errors.JWKSTimeout.code, errors.JWKSInvalid.code];

function keysFor({ issuer, jwksUri, sharedSecret }: VerifierOptions): JWTVerifyGetKey {
  if (sharedSecret) return () => Buffer.from(sharedSecret);
  // A kid that is not in the cache makes it fetch again, so a rotation needs no restart.
  return createRemoteJWKSet(new URL(jwksUri ?? publicUrl(issuer, PATHS.jwks)), { cooldownDuration: 1000 });
}

/** Verifies sofakey's access tokens in your own process. */
export function createVerifier(options: VerifierOptions): Verifier {
  const { issuer, audience = 'sofakey', clockTolerance = 0 } = options;
  if (!issuer || !audience) throw new TypeError('createVerifier needs an issuer and a non-empty audience');
  const keys = keysFor(options);
  const algorithms = options.sharedSecret ? ['HS256'] : ['ES256', 'RS256'];
  const checks = { issuer, audience, clockTolerance, algorithms, typ: 'at+jwt', requiredClaims: ['exp', 'sub', 'sid'] };
  const revocations = options.revocations && new RevocationList(options.revocations, clockTolerance);

  return {
    async verify(token) {
      const { payload } = await jwtVerify<AccessTokenClaims>(token, keys, checks).catch((cause) => {
        const aboutToken = cause instanceof errors.JOSEError && !KEY_FAULTS.includes(cause.code);
        throw new VerifyError(aboutToken ? 'invalid_token' : 'temporarily_unavailable', cause.message, { cause });
      });
      if (payload.type !== 'access') throw new VerifyError('invalid_token', 'it is not an access token');
      if (await revocations?.has(payload.sid)) throw new VerifyError('invalid_token', 'its session has ended');
      return payload;
    },
    close: () => revocations?.close(),
  };
}
