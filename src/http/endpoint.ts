import { randomUUID } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Core } from '../auth/core.js';
import { traced } from '../auth/core.js';
import { asAuthError, ERRORS, unavailable } from '../auth/errors.js';
import type { EndedSessions } from '../auth/gateway/ended-sessions.js';
import { validTraceparent } from '../text/traceparent.js';
import { addressReader } from './address.js';
import { receiveBody } from './body.js';
import { noteError } from './reply.js';
import type { Context, Route, Surface } from './route.js';

export type Endpoint = (ctx: Context) => unknown;

/** What outlasts a reload. */
export interface Traffic {
  core: Core;
  inFlight: number;
  /** Aborted when a stop begins. Requests are still served for `http.drain`. */
  stopping: AbortSignal;
  endedSessions: EndedSessions;
}

export function requestIdOf({ headers }: IncomingMessage): string {
  const given = headers['x-request-id'];
  return typeof given === 'string' && /^[\w.-]{1,64}$/.test(given) ? given : randomUUID();
}

/**
 * For a held poll: ends Koa's chain of calls, and lets go of the body and of Koa's listeners. They would be a third
 * of its heap, and the time to collect that is the tail of `npm run bench -- held`.
 */
function leaveKoa(ctx: Context): void {
  ctx.respond = false;
  ctx.state.received = ctx.request.body = undefined;
  ctx.request.rawBody = '';
  // Node never emits this on a response. Koa's `on-finished` listens for it all the same, and then takes itself off.
  ctx.res.emit('end');
}

/** What every request goes through: an id, the body, the overload check, its handler, one log line. */
export function endpoints(
  core: Core,
  traffic: Traffic,
): (surface: Surface, label: string, handle: Route['handle']) => Endpoint {
  const { config, log, monitor } = core;
  const readAddress = addressReader(config.http.trusted_proxies ?? [], (message) => log.warn(message));

  async function work(ctx: Context, surface: Surface, handle: Route['handle']): Promise<void> {
    // The body comes first, so that slow senders take no place from those who are ready.
    await receiveBody(ctx);
    if (traffic.inFlight >= config.http.max_in_flight && !surface.neverShed) {
      // Answered at once, callers that retry at once would keep the event loop reading sockets for seconds on end,
      // while the work that was admitted waits for its turn.
      await nextTurn();
      throw unavailable('overloaded');
    }
    traffic.inFlight++;
    try {
      await handle(ctx);
    } finally {
      traffic.inFlight--;
    }
  }

  /** The route's pattern stands for the URL, which may hold a code or a token. */
  function record(ctx: Context, route: string, requestId: string, milliseconds: number): void {
    const { status, method } = ctx;
    const { quiet, failure } = ctx.state;
    monitor.http(route, status, milliseconds / 1000);
    const explained =
      failure?.error.cause !== undefined && (ERRORS[failure.error.kind].status >= 500 ? 'error' : 'warn');
    const level = explained || (quiet && !failure ? 'debug' : 'info');
    if (!log.isLevelEnabled(level)) return;
    const error = failure && {
      error_id: failure.id,
      reason: ERRORS[failure.error.kind].reason,
      cause: failure.error.cause,
    };
    ctx.core.log[level](
      { request_id: requestId, method, route, status, ms: Math.round(milliseconds), ...error },
      'request',
    );
  }

  function refuse(ctx: Context, surface: Surface, thrown: unknown): void {
    const error = asAuthError(thrown);
    surface.renderError(ctx, error, noteError(ctx, error));
  }

  function finish(ctx: Context, label: string, requestId: string, startedAt: number): void {
    if (traffic.stopping.aborted) ctx.set('Connection', 'close');
    record(ctx, label, requestId, performance.now() - startedAt);
  }

  function finishLater(
    ctx: Context,
    later: Promise<void>,
    surface: Surface,
    label: string,
    requestId: string,
    startedAt: number,
  ): void {
    function end(failure?: unknown): void {
      try {
        if (failure) refuse(ctx, surface, failure);
        finish(ctx, label, requestId, startedAt);
        ctx.res.end(ctx.body);
      } catch (error) {
        ctx.onerror(error as Error);
      }
    }
    leaveKoa(ctx);
    later.then(() => end(), end);
  }

  return (surface, label, handle) => (ctx) =>
    surface.headers(ctx, async () => {
      const startedAt = performance.now();
      const requestId = requestIdOf(ctx.req);
      ctx.res.setHeader('X-Request-Id', requestId);
      const { traceparent } = ctx.req.headers;
      if (traceparent) ctx.core = traced(ctx.core, validTraceparent(traceparent));
      ctx.state.address = () => readAddress(ctx.req);
      try {
        await work(ctx, surface, handle);
      } catch (thrown) {
        refuse(ctx, surface, thrown);
      }
      if (ctx.state.later) finishLater(ctx, ctx.state.later, surface, label, requestId, startedAt);
      else finish(ctx, label, requestId, startedAt);
    });
}
