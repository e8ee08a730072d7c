import { generateKeyPairSync } from 'node:crypto';
import jwt from 'jsonwebtoken';

/** A key of a TV's, with the two signers that an app would write for it. */
export function newKey() {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  // As text, so that the claims are signed as they are: an `iat` of 0 would be replaced.
  const signer = (header) => (claims, done) =>
    done(null, jwt.sign(JSON.stringify(claims), privateKey, { algorithm: 'ES256', header }));
  return {
    pem: publicKey.export({ type: 'spki', format: 'pem' }),
    signJwt: signer({ typ: 'JWT' }),
    signProof: signer({ typ: 'dpop+jwt', jwk: publicKey.export({ format: 'jwk' }) }),
  };
}
