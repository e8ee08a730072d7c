import { z } from 'zod';
import type { ClientCredentials } from '../../auth/clients/authenticate.js';
import { type AuthError, ERRORS, type ErrorKind } from '../../auth/errors.js';
import { printable } from '../../text/problems.js';
import { challenge, send } from '../reply.js';
import type { Context } from '../route.js';

export const JSON_TYPE = 'application/json';

// Outer white space is trimmed, as on the platform API: a value read from a file often ends in a newline.
export const required = z.string().trim().min(1);
export const optional = z
  .string()
  .transform((value) => value.trim() || undefined)
  .optional();

/** How a form names its client. */
export const clientForm = z.object({
  client_id: optional.describe('Required, unless Basic authentication names the client.'),
  client_secret: z.string().optional(),
  client_assertion: optional.describe('A `private_key_jwt`, in place of a secret.'),
  client_assertion_type: optional,
});

export const errorReply = z
  .strictObject({
    error: z.string(),
    error_description: z.string(),
    server_time: z.int().optional().describe('Epoch seconds, for a box whose clock is wrong.'),
  })
  .meta({ title: 'OAuthError' });

export function clientCredentialsOf(ctx: Context, form: z.output<typeof clientForm>): ClientCredentials {
  return {
    authorization: ctx.req.headers.authorization,
    id: form.client_id,
    secret: form.client_secret,
    assertion: form.client_assertion,
    assertionType: form.client_assertion_type,
  };
}

/** RFC 6749 5.2 allows only printable ASCII in a description, and no quote or backslash. */
export function oauthError(kind: ErrorKind, detail: string): Record<'error' | 'error_description', string> {
  return { error: ERRORS[kind].reason, error_description: detail.replace(/[^ !#-[\]-~]/g, '?') };
}

export function sendJson(ctx: Context, status: number, value: object, cacheSeconds?: number): void {
  send(ctx, status, JSON_TYPE, JSON.stringify(value), cacheSeconds);
}

export function sendOAuthError(ctx: Context, error: AuthError): void {
  challenge(ctx, error);
  const reply = { ...oauthError(error.kind, error.message), server_time: error.serverTime };
  sendJson(ctx, ERRORS[error.kind].oauthStatus, reply);
}

const label = printable(100)
  .optional()
  .transform((value) => value || undefined);

export const deviceFields = { device_name: label, serial_number: label };
