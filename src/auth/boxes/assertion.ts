import { PATHS, PLATFORM_ROOT, publicUrl } from '../../config/paths.js';
import type { Client } from '../clients/client.js';
import type { BaseContext } from '../context.js';
import { AuthError } from '../errors.js';
import { type ForeignClaims, nameAt, unverified } from '../foreign/claims.js';
import { CLOCK_TOLERANCE, verifyForeignJwt } from '../foreign/jwt.js';
import type { LinkedBox } from '../tables/boxes.js';
import { toSeconds } from '../time.js';
import { invalidGrant, known } from '../verdict.js';
import { algorithmOf, openPublicKey } from './public-keys.js';

/** How far ahead `exp` may be, in seconds. Each JWT is remembered until then. */
const MAX_LIFETIME = 15 * 60;

/** A JWT that a linked box has signed. */
export interface BoxAssertion {
  box: LinkedBox;
  /** The stored key that it is under. */
  publicKey: string;
  claims: ForeignClaims;
  /** Whether `exp` and `nbf` fit our clock. */
  isTimely: boolean;
}

export const refused = (why: string): AuthError =>
  invalidGrant({ dead: `a box's JWT was refused: ${why}` }, `The box's JWT is refused: ${why}.`);

/** Tells a stranger nothing about which serial numbers are linked. The log has the cause. */
export const stranger = (dead: string): AuthError =>
  invalidGrant(
    { dead: `a box's JWT was refused: ${dead}` },
    "The box's JWT is refused: its serial number is not linked, or not with this key and client.",
  );

/** Finds the box that a JWT names, and checks that one of its keys signed it. */
export async function verifyAssertion(
  context: BaseContext<'boxes'>,
  token: string,
  named: Client | undefined,
): Promise<BoxAssertion> {
  const { header, payload: claims } = unverified(token) ?? {};
  if (!header || !claims) throw refused('it is not a JWT');
  if (header.alg !== 'RS256' && header.alg !== 'ES256') throw refused('its alg must be RS256 or ES256');
  const serial = nameAt(claims, 'sn') ?? nameAt(claims, 'sub');
  if (!serial) throw refused('it must have the serial number in sn or sub');
  if (typeof claims.exp !== 'number') throw refused('it must have an exp, in Unix seconds');
  const box = await context.store.boxes.find(serial);
  if (!box) throw stranger('its serial number is not linked');
  if (named && named.id !== box.clientId) throw stranger(`it is linked to the client ${box.clientId}`);

  const now = context.now();
  for (const publicKey of box.publicKeys) {
    const key = openPublicKey(publicKey);
    if (algorithmOf(key) !== header.alg) continue;
    const keys = { getKey: () => key, algorithms: [header.alg] };
    const verdict = known(await verifyForeignJwt(token, keys, { now, singleUse: true }), 'a linked box');
    if ('dead' in verdict && !('untimely' in verdict)) continue;
    const isTimely = 'claims' in verdict && claims.exp <= toSeconds(now) + MAX_LIFETIME + CLOCK_TOLERANCE;
    return { box, publicKey, claims, isTimely };
  }
  throw stranger('none of the linked keys signed it, or a time in it is not a number');
}

/** The checks whose outcome only the key's holder may learn. */
export function checkClaims(
  { config, now }: BaseContext<never>,
  client: Client,
  { claims, isTimely }: BoxAssertion,
): void {
  const { issuer } = config;
  // RFC 7523 3 lets the token endpoint's URL stand for the server.
  const ours = ['', '/', PATHS.token, `${PLATFORM_ROOT}/access_tokens`].map((path) => publicUrl(issuer, path));
  const audiences: unknown[] = [...ours, ...(client.box_key_audience ?? [])];
  if (![claims.aud].flat().some((one) => audiences.includes(one)))
    throw refused(`its aud must be ${issuer}, or the client's box_key_audience`);
  if (isTimely) return;
  const serverTime = toSeconds(now());
  throw new AuthError(
    'invalid_grant',
    `The box's clock is wrong, or its JWT lasts too long: exp must be within the next ${MAX_LIFETIME / 60} minutes, and nbf must have passed. Sign a new one by server_time, which is ${serverTime}.`,
    { serverTime },
  );
}
