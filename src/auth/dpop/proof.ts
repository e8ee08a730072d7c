import { calculateJwkThumbprint, EmbeddedJWK, type JWK } from 'jose';
import { ASYMMETRIC_ALGORITHMS } from '../../jwks/key-set.js';
import type { StoreContext } from '../context.js';
import { AuthError } from '../errors.js';
import { type ForeignClaims, unverified } from '../foreign/claims.js';
import { verifyForeignJwt } from '../foreign/jwt.js';
import { useOnce } from '../limits/limits.js';
import { currentNonce, type NonceContext, nonceExpiry } from './nonce.js';

export const DPOP_ALGORITHMS: string[] = ASYMMETRIC_ALGORITHMS;

/** Room for a 4096-bit RSA key. A stranger chooses the key, and so what it costs to check. */
const MAX_LENGTH = 4096;

export type ProofContext = NonceContext & StoreContext<'counters'>;

export const invalidProof = (why: string): AuthError =>
  new AuthError('invalid_dpop_proof', `The DPoP proof is refused: ${why}.`, { source: { header: 'DPoP' } });

/** RFC 9449 4.3 compares URLs once they are normalised, and without query or fragment. */
function resourceOf(url: unknown): string | undefined {
  if (typeof url !== 'string' || !URL.canParse(url)) return undefined;
  const { origin, pathname } = new URL(url);
  return origin + pathname;
}

interface Fresh {
  jwk: JWK;
  claims: ForeignClaims;
  /** That of its nonce. */
  expiresAt: number;
}

/** A token request's DPoP header. It is checked only if it is asked for, and each check is made once. */
export class Proof {
  #fresh?: Fresh;
  #key?: Promise<string>;
  #firstUse?: Promise<boolean>;

  constructor(
    private readonly jwt: string,
    /** What the endpoint may be called. The first is its proper URL. */
    private readonly urls: string[],
    /** Gives the caller the nonce for its next proof, whatever the answer is. */
    private readonly tellNonce: (nonce: string) => void,
  ) {}

  /** All that can be checked without the signature. `iat` is not, since the nonce stands in for it. */
  requireFresh(context: NonceContext): Fresh {
    this.#fresh ??= this.#read(context);
    return this.#fresh;
  }

  /** The thumbprint of the key that signed it. Nothing is stored. */
  key(context: NonceContext): Promise<string> {
    this.#key ??= this.#verify(context);
    return this.#key;
  }

  /** The same, for a request that is about to get tokens. No other request can use this proof afterwards. */
  async spend(context: ProofContext): Promise<string> {
    const key = await this.key(context);
    const { claims, expiresAt } = this.requireFresh(context);
    this.#firstUse ??= useOnce(context, context.keys.hash('dpop', `${key} ${claims.jti}`), expiresAt);
    if (!(await this.#firstUse)) throw invalidProof('its jti has been used. Sign a new proof for each request');
    return key;
  }

  #read(context: NonceContext): Fresh {
    this.tellNonce(currentNonce(context));
    if (this.jwt.length > MAX_LENGTH) throw invalidProof(`it has over ${MAX_LENGTH} characters`);
    const { header, payload: claims } = unverified(this.jwt) ?? {};
    if (!header || !claims) throw invalidProof('the header must hold one JWT');
    if (!/^(application\/)?dpop\+jwt$/i.test(String(header.typ))) throw invalidProof('its typ must be dpop+jwt');
    if (!DPOP_ALGORITHMS.includes(header.alg))
      throw invalidProof(`its alg must be one of ${DPOP_ALGORITHMS.join(' ')}`);
    if (typeof claims.jti !== 'string' || claims.jti === '') throw invalidProof('it must have a jti');
    if (claims.htm !== 'POST') throw invalidProof('its htm must be POST');
    if (!this.urls.map(resourceOf).includes(resourceOf(claims.htu) ?? ''))
      throw invalidProof(`its htu must be ${this.urls[0]}`);
    const expiresAt = nonceExpiry(context, claims.nonce);
    if (expiresAt === undefined) throw new AuthError('use_dpop_nonce');
    return { jwk: (header as { jwk?: JWK }).jwk ?? {}, claims, expiresAt };
  }

  async #verify(context: NonceContext): Promise<string> {
    const { jwk } = this.requireFresh(context);
    const keys = { getKey: EmbeddedJWK, algorithms: DPOP_ALGORITHMS };
    const verdict = await verifyForeignJwt(this.jwt, keys, { now: context.now(), singleUse: true, mayLast: true });
    if ('dead' in verdict) throw invalidProof(verdict.dead);
    // The key came with the proof, so a fault in it is no outage.
    const thumbprint = 'claims' in verdict && (await calculateJwkThumbprint(jwk).catch(() => undefined));
    if (!thumbprint) throw invalidProof('its jwk is not a public key for its alg, or is an RSA key of under 2048 bits');
    return thumbprint;
  }
}
