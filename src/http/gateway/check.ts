import type { IncomingMessage, RequestListener, ServerResponse } from 'node:http';
import type { Core } from '../../auth/core.js';
import { AuthError, asAuthError, ERRORS } from '../../auth/errors.js';
import { type Caller, GatewayCheck } from '../../auth/gateway/check.js';
import { pathPrefix } from '../../config/paths.js';
import { requestIdOf, type Traffic } from '../endpoint.js';
import { JSON_TYPE, oauthError } from '../oauth/wire.js';
import { bearerChallenge } from '../reply.js';
import { callerHeaders } from './headers.js';

const PATH = '/gateway/check';

/** Envoy appends the caller's own path and query, so nothing after ours is read. The issuer's path may be left out. */
function targetPattern(issuer: string): RegExp {
  const prefix = pathPrefix(issuer).replace(/[^\w/]/g, '\\$&');
  return new RegExp(`^(?:https?://[^/]*)?(?:${prefix})?${PATH}(?:[/?]|$)`, 'i');
}

/**
 * nginx asks with GET and, unless told not to, passes on the caller's `Content-Length` without the body. The next
 * request on that connection would be taken for it.
 */
const mayLackItsBody = ({ method, headers }: IncomingMessage): boolean =>
  method === 'GET' && Number(headers['content-length'] ?? 0) > 0;

interface Answer {
  status: number;
  /** Names and values in turn, as `writeHead` takes them. */
  headers: string[];
  body?: string;
  error?: AuthError;
}

function admission(caller: Caller): Answer {
  return { status: 200, headers: [...Object.entries(callerHeaders(caller)).flat(), 'Content-Length', '0'] };
}

function refusal(error: AuthError, authorization: string): Answer {
  const body = JSON.stringify(oauthError(error.kind, error.message));
  const headers = ['Content-Type', JSON_TYPE, 'Content-Length', String(Buffer.byteLength(body))];
  if (error.retryAfter) headers.push('Retry-After', String(error.retryAfter));
  if (error.kind === 'invalid_token') headers.push('WWW-Authenticate', bearerChallenge(error.kind, authorization));
  return { status: ERRORS[error.kind].status, headers, body, error };
}

/** The same metric and log line as for any other route. A yes is routine, and is logged at `debug` only. */
function record(core: Core, request: IncomingMessage, requestId: string, answer: Answer, milliseconds: number): void {
  const { status, error } = answer;
  core.monitor.http(PATH, status, milliseconds / 1000);
  const level = status >= 500 ? 'error' : error ? 'info' : 'debug';
  if (!core.log.isLevelEnabled(level)) return;
  const line = { request_id: requestId, method: request.method, route: PATH, status, ms: Math.round(milliseconds) };
  core.log[level]({ ...line, reason: error && ERRORS[error.kind].reason, cause: error?.cause }, 'request');
}

/**
 * Answers `/gateway/check`, and hands all else to `app`. It stands before Koa because the other routes' middleware
 * would be wrong here: a gateway takes any 2xx for a yes, a CORS preflight's too, and the body is not ours to read.
 */
export function withGatewayCheck(traffic: Traffic, app: RequestListener): RequestListener {
  const { core, stopping, endedSessions } = traffic;
  const target = targetPattern(core.config.issuer);
  const gateway = new GatewayCheck(core, endedSessions, admission);

  async function handle(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const startedAt = performance.now();
    const { authorization = '' } = request.headers;
    let answer: Answer;
    try {
      answer = (await gateway.check(authorization)) ?? refusal(new AuthError('invalid_token'), authorization);
    } catch (error) {
      answer = refusal(asAuthError(error), authorization);
    }
    const requestId = requestIdOf(request);
    const headers = [...answer.headers, 'X-Request-Id', requestId, 'Cache-Control', 'no-store'];
    if (stopping.aborted || mayLackItsBody(request)) headers.push('Connection', 'close');
    response.writeHead(answer.status, headers).end(answer.body);
    record(core, request, requestId, answer, performance.now() - startedAt);
  }

  return (request, response) => (target.test(request.url ?? '') ? handle(request, response) : app(request, response));
}
