import jwt from 'jsonwebtoken';

/** Someone else's claims, not yet checked for their types. */
export type ForeignClaims = Record<string, unknown>;

/** What a JWT says of itself, which nothing vouches for. */
export function unverified(token: string): { header: jwt.JwtHeader; payload: ForeignClaims } | undefined {
  try {
    const { header, payload } = jwt.decode(token, { complete: true }) ?? {};
    return header && payload && typeof payload === 'object' ? { header, payload } : undefined;
  } catch {
    return undefined;
  }
}

/** The claim of this name, or else at this dotted path. */
export function claimAt(claims: unknown, path: string): unknown {
  if (typeof claims !== 'object' || claims === null) return undefined;
  const members = new Map(Object.entries(claims));
  if (members.has(path)) return members.get(path);
  // A name may have dots of its own, as a client's does in Keycloak's `resource_access`.
  const outer = [...members.keys()].find((name) => path.startsWith(`${name}.`));
  return outer === undefined ? undefined : claimAt(members.get(outer), path.slice(outer.length + 1));
}

/** A claim that names someone: text, or a number that has lost no digits. */
export function nameAt(claims: ForeignClaims, path: string): string | undefined {
  const value = claimAt(claims, path);
  if (Number.isSafeInteger(value)) return String(value);
  return typeof value === 'string' &&
    value !== '' &&
    value === value.trim() &&
    value.isWellFormed() &&
    !/\p{Cc}/u.test(value)
    ? value
    : undefined;
}
