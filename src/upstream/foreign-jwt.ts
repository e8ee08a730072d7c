import { claimAt, type ForeignClaims, unverified } from '../auth/foreign/claims.js';
import { type ForeignKeys, verifyForeignJwt } from '../auth/foreign/jwt.js';
import type { Verdict } from '../auth/verdict.js';
import type { ClaimRules } from '../config/upstream.js';
import { type KeySetOptions, remoteKeySet } from '../jwks/key-set.js';

export function foreignKeys(
  sharedSecret: string | undefined,
  fetchKeys: () => Promise<unknown>,
  options?: KeySetOptions,
): ForeignKeys {
  if (!sharedSecret) return { getKey: remoteKeySet(fetchKeys, undefined, { neverEmpty: true, ...options }) };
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

/** Checks all but the issuer. The claims come first, so that another app's token costs no fetch. */
export async function verifyUnderRules(
  token: string,
  keys: ForeignKeys,
  rules: ClaimRules,
  kind: Kind,
  now: number,
): Promise<Verdict<{ claims: ForeignClaims }>> {
  const dead = ruleFault(token, rules, kind);
  return dead ? { dead } : verifyForeignJwt(token, keys, { now, mayLast: kind === 'refresh' });
}
