import { type AccessTokenClaims, type Verifier, VerifyError } from './types.js';

/** As much of Koa's context as the middleware uses, so that your project needs no particular Koa typings. */
export interface KoaLikeContext {
  get(header: string): string;
  set(header: string, value: string): void;
  status: number;
  body: unknown;
  state: { token?: AccessTokenClaims };
}

function refuse(ctx: KoaLikeContext, status: number, error: string): void {
  ctx.status = status;
  ctx.body = { error };
  if (status === 503) ctx.set('Retry-After', '1');
  else ctx.set('WWW-Authenticate', `Bearer error="${error}"`);
}

/** Koa middleware: puts the bearer's claims in `ctx.state.token`, or answers 401, 403 or 503. */
export function requireToken(
  verifier: Verifier,
  { scopes = [] }: { scopes?: string[] } = {},
): (ctx: KoaLikeContext, next: () => Promise<unknown>) => Promise<void> {
  return async (ctx, next) => {
    let claims: AccessTokenClaims;
    try {
      claims = await verifier.verify(/^bearer +(\S+)$/i.exec(ctx.get('Authorization'))?.[1] ?? '');
    } catch (error) {
      if (!(error instanceof VerifyError)) throw error;
      return refuse(ctx, error.code === 'invalid_token' ? 401 : 503, error.code);
    }
    const granted = claims.scope.split(' ');
    if (!scopes.every((scope) => granted.includes(scope))) return refuse(ctx, 403, 'insufficient_scope');
    ctx.state.token = claims;
    await next();
  };
}
