import { z } from 'zod';
import type { Core } from '../auth/core.js';
import type { NotYet } from '../auth/device/poll.js';
import { AuthError, type ErrorKind } from '../auth/errors.js';
import type { ProfileWish } from '../auth/people/profiles.js';
import type { IssuedTokens } from '../auth/tokens/issue.js';
import type { Context } from './route.js';

/** One grant as one token endpoint takes it: the schema of its request, and the one call that it makes. */
export interface GrantDoor<Schema extends z.ZodObject = z.ZodObject> {
  schema: Schema;
  run(core: Core, ctx: Context, request: z.output<Schema>): Promise<IssuedTokens | NotYet>;
}

export type GrantDoors = ReadonlyMap<string, GrantDoor>;

/** What either token endpoint may answer, beyond what any route can. */
export const TOKEN_ERRORS: ErrorKind[] = [
  'authorization_pending',
  'slow_down',
  'expired_token',
  'unknown_device_code',
  'access_denied',
  'invalid_grant',
  'unsupported_grant_type',
  'invalid_scope',
  'invalid_client',
  'unauthorized_client',
  'invalid_profile',
  'pin_required',
  'rate_limited',
];

export const grantDoor = <Schema extends z.ZodObject>(schema: Schema, run: GrantDoor<Schema>['run']): GrantDoor => ({
  schema,
  run,
});

export function doorFor(doors: GrantDoors, grantType: string): GrantDoor {
  const door = doors.get(grantType);
  if (!door)
    throw new AuthError('unsupported_grant_type', `The grant_type must be one of: ${[...doors.keys()].join(' ')}`);
  return door;
}

/** Any of the grants' requests, for /openapi.json. */
export function anyGrant(doors: GrantDoors): z.ZodType {
  return z.union([...doors].map(([name, { schema }]) => z.object({ grant_type: z.literal(name), ...schema.shape })));
}

export function wishOf(request: { login_user_profile?: string; pin_code?: string }): ProfileWish {
  return { profileId: request.login_user_profile, pin: request.pin_code };
}
