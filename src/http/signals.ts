import { AuthError, ERRORS } from '../auth/errors.js';
import { receiveSignal } from '../auth/follow/signals.js';
import { signalsPath } from '../config/follow.js';
import { bodyText } from './body.js';
import { JSON_TYPE } from './oauth/wire.js';
import { noteError, send } from './reply.js';
import type { Context, Surface } from './route.js';

const MEDIA_TYPES = ['application/secevent+jwt'];
const JWT_SHAPE = /^\s*eyJ[\w-]*\.[\w-]+\.[\w-]*\s*$/;

function sendError(ctx: Context, status: number, err: string, description: string): void {
  ctx.set('Content-Language', 'en');
  send(ctx, status, JSON_TYPE, JSON.stringify({ err, description }));
}

async function receive(ctx: Context): Promise<void> {
  const provider = ctx.core.providers.get(ctx.params.provider ?? '');
  if (!provider?.settings.signals) throw new AuthError('not_found', 'No provider with this id has signals.');
  const token = bodyText(ctx, MEDIA_TYPES, JWT_SHAPE).trim();
  const refusal = await receiveSignal(ctx.core, provider.settings, provider.signalKeys, token);
  if (!refusal) return send(ctx, 202, 'text/plain', '');
  noteError(
    ctx,
    new AuthError('invalid_request', undefined, { cause: `a signal was refused. ${refusal.description}` }),
  );
  sendError(ctx, 400, refusal.err, refusal.description);
}

/** Where providers push Security Event Tokens (RFC 8935). It is served with or without the pages. */
export function signalsSurface(): Surface {
  return {
    headers: (_ctx, next) => next(),
    renderError(ctx, { kind, message }) {
      const { status } = ERRORS[kind];
      sendError(ctx, status, status >= 500 ? 'temporarily_unavailable' : 'invalid_request', message);
    },
    routes: [{ method: 'POST', path: signalsPath(':provider'), handle: receive }],
  };
}
