import { z } from 'zod';
import type { Held, PollAnswer } from '../auth/device/poll.js';
import { AuthError, type ErrorKind } from '../auth/errors.js';
import type { ProfileSwitch } from '../auth/people/profiles.js';
import type { DeviceLabels } from '../auth/sessions/open.js';
import type { Context } from './route.js';

/** One grant as one token endpoint takes it: the schema of its request, and the one call that it makes. */
export interface GrantHandler<Schema extends z.ZodObject = z.ZodObject> {
  schema: Schema;
  run(ctx: Context, request: z.output<Schema>): Promise<PollAnswer | Held>;
}

export type GrantHandlers = ReadonlyMap<string, GrantHandler>;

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
  'device_limit',
  'subscription_required',
  'wrong_login',
  'rate_limited',
  'use_dpop_nonce',
  'invalid_dpop_proof',
];

export const grantHandler = <Schema extends z.ZodObject>(
  schema: Schema,
  run: GrantHandler<Schema>['run'],
): GrantHandler => ({
  schema,
  run,
});

export function handlerFor(handlers: GrantHandlers, grantType: string): GrantHandler {
  const handler = handlers.get(grantType);
  if (!handler)
    throw new AuthError('unsupported_grant_type', `The grant_type must be one of: ${[...handlers.keys()].join(' ')}`);
  return handler;
}

/** Any of the grants' requests, for /openapi.json. */
export function anyGrant(handlers: GrantHandlers): z.ZodType {
  return z.union([...handlers].map(([name, { schema }]) => z.object({ grant_type: z.literal(name), ...schema.shape })));
}

export function profileSwitchOf(request: { login_user_profile?: string; pin_code?: string }): ProfileSwitch {
  return { profileId: request.login_user_profile, pin: request.pin_code };
}

export function deviceOf(request: { device_name?: string; serial_number?: string }): DeviceLabels {
  return { deviceName: request.device_name, serialNumber: request.serial_number };
}

/** Renders a grant's answer, now or when its hold ends. */
export function deliver(
  ctx: Context,
  answer: PollAnswer | Held,
  render: (ctx: Context, answer: PollAnswer) => void,
): void {
  if ('held' in answer) ctx.state.later = answer.held.then((late) => render(ctx, late));
  else render(ctx, answer);
}
