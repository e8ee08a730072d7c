import { isDeepStrictEqual } from 'node:util';
import type { Config } from './schema.js';

/** What a running server cannot take up. A certificate may change, but not whether one is asked for. */
function fixed({
  issuer,
  secret,
  other_secrets,
  store,
  http,
  grpc,
  accounts,
  metrics,
  console: own,
}: Config): Record<string, unknown> {
  return {
    issuer,
    secret,
    other_secrets,
    'store.url': store.url,
    'http.host': http.host,
    'http.port': http.port,
    'http.max_connections': http.max_connections,
    'grpc.host': grpc.host,
    'grpc.port': grpc.port,
    'grpc.tls': grpc.tls && !!grpc.tls.ca,
    'accounts.host': accounts.host,
    'accounts.port': accounts.port,
    'accounts.target': accounts.target,
    'accounts.token': accounts.token,
    'accounts.tls': accounts.tls && !!accounts.tls.ca && accounts.tls.mutual,
    metrics,
    'console.host': own?.host,
    'console.port': own?.port,
  };
}

/** The keys that differ, and need a restart. */
export function restartKeys(running: Config, next: Config): string[] {
  const after = fixed(next);
  return Object.entries(fixed(running)).flatMap(([key, value]) => (isDeepStrictEqual(value, after[key]) ? [] : key));
}
