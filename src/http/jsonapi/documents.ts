import { randomUUID } from 'node:crypto';
import type { NotYet } from '../../auth/device/poll.js';
import { ERRORS, type ErrorKind, type ErrorSource } from '../../auth/errors.js';
import { JSON_API, JSON_TYPES } from '../body.js';
import { challenge, send } from '../reply.js';
import type { Context, Surface } from '../route.js';
import { errorDocument } from './replies.js';

export function sendDocument(ctx: Context, status: number, document: object): void {
  send(ctx, status, JSON_API, JSON.stringify(document));
}

function sendError(ctx: Context, kind: ErrorKind, id: string, detail: string, source?: ErrorSource): void {
  const { status, title, reason } = ERRORS[kind];
  sendDocument(ctx, status, {
    errors: [{ id, status: String(status), code: '0', title, detail, meta: { reason }, source }],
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
      sendError(ctx, error.kind, id, error.message, error.source);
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
