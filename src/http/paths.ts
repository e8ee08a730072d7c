import { PATHS, pathPrefix } from '../config/paths.js';
import type { Config } from '../config/schema.js';
import { HEALTH_PATHS } from './health.js';

/** Undoes what joining a base URL to a path does, and needless escapes (RFC 3986 6.2.2.2). */
function tidy(path: string): string {
  return path.replace(/\/{2,}/g, '/').replace(/%([0-7][\da-f])/gi, (escaped, hex: string) => {
    const char = String.fromCharCode(Number.parseInt(hex, 16));
    return /[\w~-]/.test(char) ? char : escaped;
  });
}

const withoutLastSlash = (path: string): string => (path.length > 1 && path.endsWith('/') ? path.slice(0, -1) : path);
const keyOf = (path: string): string => withoutLastSlash(tidy(path)).toLowerCase();

/**
 * Maps a request's target to our path: by an alias, or by taking off the issuer's path. Nothing, if it is outside.
 * Letter case, doubled slashes and a last slash do not matter.
 */
export function pathMapper({ issuer, http }: Config): (method: string, target: string) => string | undefined {
  const prefix = pathPrefix(issuer).toLowerCase();
  const pairs: [string, string][] = [
    // RFC 8414 3.1 puts this one between the host and the issuer's path. Probes need not know that path at all.
    [PATHS.serverMetadata + prefix, PATHS.serverMetadata],
    ...HEALTH_PATHS.map((path): [string, string] => [path, path]),
    ...Object.entries(http.path_aliases).flatMap(([alias, target]): [string, string][] => [
      [prefix + alias, target],
      [alias, target],
    ]),
  ];
  const exact = new Map(pairs);
  const loose = new Map(pairs.map(([alias, target]) => [keyOf(alias), target]));
  // An alias that differs from a path of ours only in case or slashes stands for itself alone.
  for (const path of Object.values(PATHS))
    for (const key of [path, prefix + path]) if (!exact.has(key)) loose.delete(key);

  return (method, target) => {
    // Not Koa's `path`, whose parser throws on some targets. A proxy may send the absolute form (RFC 9112 3.2.2).
    const sent = /^(?:https?:\/\/[^/]*)?([^?]*)/.exec(target)?.[1] ?? '';
    if (/[#\\]/.test(sent)) return undefined;
    const tidied = tidy(sent);
    const path = withoutLastSlash(tidied);
    const key = path.toLowerCase();
    const own =
      exact.get(sent) ??
      loose.get(key) ??
      (`${key}/`.startsWith(`${prefix}/`) ? path.slice(prefix.length) || '/' : undefined);
    // An id that came out empty must not sign every device out, nor erase the person.
    return method === 'DELETE' && path !== tidied && /\/(sessions|users\/[^/]+)$/i.test(own ?? '') ? undefined : own;
  };
}
