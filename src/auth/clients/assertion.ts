import { PATHS, PLATFORM_ROOT, publicUrl } from '../../config/paths.js';
import type { Config } from '../../config/schema.js';
import { AuthError } from '../errors.js';
import { unverified } from '../foreign/claims.js';
import { CLOCK_TOLERANCE, verifyForeignJwt } from '../foreign/jwt.js';
import { useOnce } from '../limits/limits.js';
import { after } from '../time.js';
import { known } from '../verdict.js';
import type { Client, ClientContext } from './client.js';

const TYPE = 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer';
/** Each `jti` is remembered until its assertion expires. */
const MAX_LIFETIME = 86_400;
const ENDPOINTS: string[] = [PATHS.token, PATHS.deviceAuthorization, PATHS.introspect, PATHS.revoke, PATHS.logout];

const takesAssertions = (path: string): boolean => ENDPOINTS.includes(path) || path.startsWith(`${PLATFORM_ROOT}/`);

/** New clients name the issuer, and older ones the endpoint that they call, perhaps by its old path. */
function isOurs({ issuer, http }: Config, audience: unknown): boolean {
  if (typeof audience !== 'string') return false;
  const root = publicUrl(issuer, '');
  if (audience === issuer || audience === root || audience === `${root}/`) return true;
  if (audience.startsWith(root) && takesAssertions(audience.slice(root.length))) return true;
  return Object.entries(http.path_aliases).some(
    ([alias, path]) => takesAssertions(path) && [root + alias, new URL(issuer).origin + alias].includes(audience),
  );
}

const refuse = (why: string): AuthError => new AuthError('invalid_client', `The client_assertion is refused: ${why}.`);

/** `private_key_jwt` (RFC 7523 2.2 and 3). */
export async function clientOfAssertion(
  context: ClientContext,
  assertion: string,
  type = TYPE,
  id?: string,
): Promise<Client> {
  if (type !== TYPE) throw new AuthError('invalid_request', `The client_assertion_type must be ${TYPE}.`);
  const subject = unverified(assertion)?.payload.sub;
  const client = typeof subject === 'string' && (id ?? subject) === subject ? context.clients.get(subject) : undefined;
  if (!client?.publicKeys) throw refuse('its sub is not this client, or the client has no keys');

  const now = context.now();
  const verifying = verifyForeignJwt(assertion, { getKey: client.publicKeys }, { now, singleUse: true });
  const verdict = known(await verifying, `client ${client.id}`);
  if ('dead' in verdict) throw refuse(verdict.dead);
  const { claims } = verdict;
  if (claims.iss !== client.id) throw refuse('its iss is not this client');
  if (claims.jti === undefined) throw refuse('it has no jti');
  // One that is also meant for another server could be replayed here by that server.
  const audiences = [claims.aud].flat();
  if (audiences.length === 0 || !audiences.every((audience) => isOurs(context.config, audience)))
    throw refuse('each aud must be the issuer or one of its endpoints');
  const expiresAt = Math.ceil(Number(claims.exp) + CLOCK_TOLERANCE) * 1000;
  if (expiresAt > after(now, MAX_LIFETIME + 2 * CLOCK_TOLERANCE)) throw refuse('its exp is more than a day away');
  if (!(await useOnce(context, context.keys.hash('assertion', JSON.stringify([client.id, claims.jti])), expiresAt)))
    throw refuse('its jti has been used');
  return client;
}
