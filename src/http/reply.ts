import { randomUUID } from 'node:crypto';
import cors from '@koa/cors';
import type { AuthError } from '../auth/errors.js';
import type { Context, Surface } from './route.js';

/** TV apps run from origins such as `null` and `dvb://`. No API route reads a cookie, so any origin may call. */
export const openCors = cors({
  origin: '*',
  allowMethods: 'GET,POST,PUT,PATCH,DELETE',
  // With no `allowHeaders`, a preflight gets back the names that it asks for. Old engines do not know `*`.
  exposeHeaders: 'Date,DPoP-Nonce,Retry-After,Preference-Applied,WWW-Authenticate,X-Request-Id',
  maxAge: 86_400,
  keepHeadersOnError: false,
}) as Surface['headers'];

/** Sets the type itself, since Koa would add a charset, which JSON:API forbids. */
export function send(ctx: Context, status: number, mediaType: string, body: string | Buffer, cacheSeconds = 0): void {
  const { res } = ctx;
  ctx.status = status;
  res.setHeader('Content-Type', mediaType);
  res.setHeader('Cache-Control', cacheSeconds > 0 ? `public, max-age=${cacheSeconds}` : 'no-store');
  if (cacheSeconds === 0) res.setHeader('Pragma', 'no-cache');
  ctx.body = body;
}

export function sendNothing(ctx: Context, status: number): void {
  ctx.set('Cache-Control', 'no-store');
  ctx.body = null;
  ctx.status = status;
}

/** Gives an error the id that its reply and its log line share, and sets `Retry-After`. */
export function noteError(ctx: Context, error: AuthError): string {
  const id = randomUUID();
  ctx.state.failure = { id, error };
  if (error.retryAfter) ctx.set('Retry-After', String(error.retryAfter));
  return id;
}

/** A request with no credentials is told the scheme, but no error. */
export const bearerChallenge = (error: string, authorization?: string): string =>
  `Bearer realm="sofakey"${authorization ? `, error="${error}"` : ''}`;

/** RFC 6749 5.2 and RFC 6750 3. */
export function challenge(ctx: Context, { kind }: AuthError): void {
  if (kind === 'invalid_client') ctx.set('WWW-Authenticate', 'Basic realm="sofakey"');
  if (kind === 'invalid_token' || kind === 'insufficient_scope') {
    ctx.set('WWW-Authenticate', bearerChallenge(kind, ctx.get('Authorization')));
  }
}
