import { randomUUID } from 'node:crypto';
import type { NotYet } from '../../auth/device/poll.js';
import { AuthError, ERRORS, type ErrorKind } from '../../auth/errors.js';
import { JSON_API, JSON_TYPES } from '../body.js';
import { challenge, send } from '../reply.js';
import type { Context, Surface } from '../route.js';
import { errorDocument } from './replies.js';

export function sendDocument(ctx: Context, status: number, document: object): void {
  send(ctx, status, JSON_API, JSON.stringify(document));
}

function sendError(ctx: Context, kind: ErrorKind, id: string, detail: string, error?: AuthError): void {
  const { status, title, reason } = ERRORS[kind];
  const meta = { reason, server_time: error?.serverTime };
  sendDocument(ctx, status, {
    errors: [{ id, status: String(status), code: '0', title, detail, meta, source: error?.source }],
  });
}

export function sendNotYet(ctx: Context, { notYet, retryAfter }: NotYet): void {
  ctx.state.quiet = true;
  ctx.res.setHeader('Retry-After', retryAfter);
  sendError(ctx, notYet, randomUUID(), ERRORS[notYet].detail);
}

/** The parts of a surface whose errors are JSON:API documents. */
export function platformErrors(tag: string): Pick<Surface, 'renderError' | 'wire'> {
  return {
    renderError(ctx, error, id) {
      challenge(ctx, error);
      sendError(ctx, error.kind, id, error.message, error);
    },
    wire: {
      tag,
      requestTypes: JSON_TYPES,
      replyType: JSON_API,
      errorSchema: errorDocument,
      errorStatus: (kind) => ERRORS[kind].status,
    },
  };
}

/** JSON:API: a document's type and id must be those of its URL. With no `id`, the resource is new, and ours to name. */
export function checkIdentity(data: { type: string; id?: unknown }, type: string, id?: string): void {
  if (data.type !== type)
    throw new AuthError('conflict', `data.type must be ${type}.`, { source: { pointer: '/data/type' } });
  if ((data.id ?? id) === id) return;
  const source = { pointer: '/data/id' };
  if (id === undefined) throw new AuthError('forbidden', 'data.id is chosen by the server.', { source });
  throw new AuthError('conflict', 'data.id is not the id in the path.', { source });
}
