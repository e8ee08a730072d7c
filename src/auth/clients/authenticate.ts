import { unescape as percentDecode } from 'node:querystring';
import { AuthError } from '../errors.js';
import { sameSecret } from '../secrets.js';
import { clientOfAssertion } from './assertion.js';
import type { ClientContext } from './client.js';
import { type Client, isConfidential } from './client.js';

/** How a request names its client. */
export interface ClientCredentials {
  /** The whole Authorization header. A scheme other than Basic is not about the client, and is ignored. */
  authorization?: string;
  id?: string;
  secret?: string;
  /** A `private_key_jwt`, and its `client_assertion_type`. */
  assertion?: string;
  assertionType?: string;
}

type Clients = Pick<ClientContext, 'clients'>;

export const isBasic = (authorization: string | undefined): boolean => /^basic( |$)/i.test(authorization ?? '');

export const namesClient = ({ id, assertion, authorization }: ClientCredentials): boolean =>
  !!id || !!assertion || isBasic(authorization);

const formDecode = (text: string): string => percentDecode(text.replaceAll('+', ' '));

/** Outer white space is no part of a secret: one that comes from a file or the environment often ends in a newline. */
const matches = (given: string, expected: string): boolean =>
  sameSecret(given.trim() || given, expected.trim() || expected);

/** `secrets` are the readings of what was sent. A public client's are ignored, since some libraries demand one. */
function check(client: Client | undefined, secrets: string[]): Client {
  const expected = client?.secret;
  const proven = expected !== undefined && secrets.some((secret) => matches(secret, expected));
  if (!client || (isConfidential(client) && !proven)) throw new AuthError('invalid_client');
  return client;
}

function fromBasic({ clients }: Clients, authorization: string): Client {
  const pair = Buffer.from(authorization.slice(6), 'base64').toString();
  const colon = pair.indexOf(':');
  if (colon < 0) throw new AuthError('invalid_client', 'The Authorization header is not valid Basic credentials.');
  const id = pair.slice(0, colon);
  const secret = pair.slice(colon + 1);
  // RFC 6749 2.3.1 has both halves form-encoded. Libraries do that; curl and most gRPC callers do not.
  return check(clients.get(id) ?? clients.get(formDecode(id)), [secret, formDecode(secret)]);
}

function bySecret(context: Clients, { authorization, id, secret }: ClientCredentials, fallback?: string): Client {
  if (authorization && isBasic(authorization)) {
    const client = fromBasic(context, authorization);
    if (secret && client.secret !== undefined && !matches(secret, client.secret)) {
      throw new AuthError('invalid_request', 'The client_secret is not the one in the Authorization header.');
    }
    if (id && id !== client.id)
      throw new AuthError('invalid_client', 'The client_id is not the one in the Authorization header.');
    return client;
  }
  const named = id ?? fallback;
  if (named === undefined) throw new AuthError('invalid_request', 'client_id is required.');
  return check(context.clients.get(named), secret ? [secret] : []);
}

/** The client that a request names, with its credential checked. A request that names none is served by `fallback`. */
export function authenticateClient(
  context: ClientContext,
  credentials: ClientCredentials,
  fallback?: string,
): Client | Promise<Client> {
  const { assertion, assertionType, id, secret, authorization } = credentials;
  if (!assertion) return bySecret(context, credentials, fallback);
  if (secret || isBasic(authorization))
    throw new AuthError('invalid_request', 'Send a client_assertion or a secret, not both.');
  return clientOfAssertion(context, assertion, assertionType, id);
}

function requireConfidential(client: Client | undefined): Client {
  if (client && isConfidential(client)) return client;
  throw new AuthError('invalid_client', 'This needs the id and secret of a confidential client.');
}

/** An internal service: a client that has proved a secret or a key. */
export async function authenticateService(context: ClientContext, credentials: ClientCredentials): Promise<Client> {
  return requireConfidential(namesClient(credentials) ? await authenticateClient(context, credentials) : undefined);
}

/** The same, where Basic is the only way. */
export function authenticateBasicService(context: Clients, authorization: string): Client {
  return requireConfidential(isBasic(authorization) ? fromBasic(context, authorization) : undefined);
}
