import { isUtf8 } from 'node:buffer';
import bodyParser from 'koa-bodyparser';
import { AuthError, unavailable } from '../auth/errors.js';
import type { Context } from './route.js';

export const JSON_API = 'application/vnd.api+json';
export const JSON_TYPES: string[] = ['application/json', JSON_API];
export const FORM = 'application/x-www-form-urlencoded';

const MAX_BYTES = 64 * 1024;
/** Bodies that may be large are buffered a bounded number at a time. Every ordinary request is smaller. */
const SMALL_BYTES = 4096;
const MAX_LARGE_AT_ONCE = 1000;
const KNOWN_TYPES = [...JSON_TYPES, FORM];

// The parser only gathers the bytes. Its own parsing would turn `a[$ne]=` into an object, drop a repeated member,
// and put the raw body, passwords and all, into its errors.
const gather = bodyParser({
  enableTypes: ['text'],
  textLimit: `${MAX_BYTES}b`,
  encoding: null as unknown as string,
});
const done = async (): Promise<void> => {};

/** What a request carried. A refusal waits here until a route wants the body, so that 401 comes before 415. */
interface Received {
  mediaType: string;
  text: string;
  refusal?: AuthError;
}

type WithBody = Context & { state: { received?: Received } };

function mediaTypeFault(ctx: Context, mediaType: string, parameters: string[]): AuthError | undefined {
  const fault = (header: string, detail: string): AuthError =>
    new AuthError('unknown_media_type', `The ${header} ${detail}.`, { source: { header } });
  if ((ctx.get('Content-Encoding') || 'identity') !== 'identity') {
    return fault('Content-Encoding', 'is not supported; send the body uncompressed');
  }
  for (const parameter of parameters) {
    const [name, value = ''] = parameter.replace(/[\s"]/g, '').split('=');
    // Older Java clients label forms Latin-1. Percent-encoded, they are ASCII all the same.
    const charsets = mediaType === FORM ? /^(utf-?8|us-ascii|iso-8859-1)$/ : /^(utf-?8|us-ascii)$/;
    if (name === 'charset' && !charsets.test(value)) return fault('Content-Type', 'must have no charset but utf-8');
    if (mediaType === JSON_API && name && name !== 'charset' && name !== 'profile') {
      return fault('Content-Type', 'has a JSON:API parameter that is not supported');
    }
  }
  return undefined;
}

let largeUnderWay = 0;

/** Takes in the request's body, if it has one. */
export async function receiveBody(ctx: WithBody): Promise<void> {
  const { headers } = ctx.req;
  const length = headers['transfer-encoding'] ? undefined : Number(headers['content-length'] ?? 0);
  if (length === 0) return;
  const [type = '', ...parameters] = (headers['content-type'] ?? '').toLowerCase().split(';');
  const mediaType = type.trim();
  const received: Received = { mediaType, text: '', refusal: mediaTypeFault(ctx, mediaType, parameters) };
  ctx.state.received = received;
  if (received.refusal || !KNOWN_TYPES.includes(mediaType)) return;

  const large = length === undefined || length > SMALL_BYTES;
  if (large && largeUnderWay >= MAX_LARGE_AT_ONCE) throw unavailable('too many large bodies are arriving');
  if (large) largeUnderWay++;
  try {
    // The type is settled above. This is the one that the parser takes as it comes.
    headers['content-type'] = 'text/plain';
    await gather(ctx, done);
  } catch (error) {
    // The rest is thrown away as it comes, so that the caller gets to read the answer.
    ctx.req.resume();
    if ((error as { status?: number }).status === 413) throw new AuthError('body_too_large');
    throw new AuthError('invalid_request', 'The body was cut short.');
  } finally {
    if (large) largeUnderWay--;
  }
  const bytes = ctx.request.body as Buffer;
  if (!isUtf8(bytes)) received.refusal = new AuthError('invalid_request', 'The body is not UTF-8.');
  received.text = bytes.toString().replace(/^\ufeff/, '');
}

/** The body, which must be of one of these types. With no body it is empty. */
export function bodyText(ctx: WithBody, mediaTypes: string[]): string {
  const { received } = ctx.state;
  if (!received) return '';
  if (!mediaTypes.includes(received.mediaType)) {
    const detail = `The Content-Type must be ${mediaTypes.join(' or ')}.`;
    throw new AuthError('unknown_media_type', detail, { source: { header: 'Content-Type' } });
  }
  if (received.refusal) throw received.refusal;
  return received.text;
}
