import type { ClientCredentials } from '../auth/clients/authenticate.js';
import { challengeEarly } from '../auth/dpop/binding.js';
import { Proof } from '../auth/dpop/proof.js';
import { publicUrl } from '../config/paths.js';
import type { Context } from './route.js';

export const DPOP_HEADER: Record<string, string> = {
  DPoP: 'A proof of the key that the refresh token is bound to (RFC 9449), for a client with `dpop`. Its nonce is the last reply’s `DPoP-Nonce`.',
};

/** The endpoint's proper URL, and the one that was asked for, which may be an alias or at a brand's host. None comes from `Host`. */
function urlsOf({ core: { config }, originalUrl }: Context, path: string): string[] {
  const asked = originalUrl.replace(/^https?:\/\/[^/]*/, '');
  const bases = [config.issuer, ...config.brands.flatMap(({ url }) => url ?? [])];
  return [
    publicUrl(config.issuer, path),
    publicUrl(config.issuer, asked),
    ...bases.map((base) => new URL(base).origin + asked),
  ];
}

/** A request to the token endpoint at `path`: its DPoP proof, if it has one. */
export function proofOf(ctx: Context, path: string, credentials: () => ClientCredentials): Proof | undefined {
  const header = ctx.req.headers.dpop;
  if (!header) return undefined;
  const proof = new Proof(String(header), urlsOf(ctx, path), (nonce) => ctx.set('DPoP-Nonce', nonce));
  challengeEarly(ctx.core, credentials(), proof);
  return proof;
}
