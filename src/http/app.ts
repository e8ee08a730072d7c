import Router, { type RouterMiddleware } from '@koa/router';
import Koa from 'koa';
import type { Core } from '../auth/core.js';
import { AuthError } from '../auth/errors.js';
import { PATHS, pathPrefix } from '../config/paths.js';
import type { Config } from '../config/schema.js';
import { type Endpoint, endpoints } from './endpoint.js';
import { HEALTH_PATHS, healthSurface } from './health.js';
import { platformSurface } from './jsonapi/surface.js';
import { oauthSurface } from './oauth/surface.js';
import { openapiSurface } from './openapi.js';
import { demoSurface } from './pages/demo.js';
import { pagesSurface } from './pages/surface.js';
import { qrSurface } from './qr.js';
import type { Context, Route } from './route.js';

/** Maps a request's path to ours: by an alias, or by taking off the issuer's path. Nothing, if it is outside. */
function pathMapper({ issuer, http }: Config): (path: string) => string | undefined {
  const prefix = pathPrefix(issuer);
  const aliases = new Map([
    // RFC 8414 3.1 puts this one between the host and the issuer's path. Probes need not know that path at all.
    [PATHS.serverMetadata + prefix, PATHS.serverMetadata],
    ...HEALTH_PATHS.map((path): [string, string] => [path, path]),
    // People type these two.
    ...[PATHS.device, PATHS.account].map((path): [string, string] => [`${prefix}${path}/`, path]),
    ...Object.entries(http.path_aliases).flatMap(([alias, target]): [string, string][] => [
      [prefix + alias, target],
      [alias, target],
    ]),
  ]);
  return (path) => aliases.get(path) ?? (path.startsWith(`${prefix}/`) ? path.slice(prefix.length) : undefined);
}

function byMethod(routes: Route[]): Route['handle'] {
  const handlers = new Map<string, Route['handle']>(routes.map((route) => [route.method, route.handle]));
  const get = handlers.get('GET');
  if (get) handlers.set('HEAD', get);
  return (ctx) => {
    const handle = handlers.get(ctx.method);
    if (handle) return handle(ctx);
    ctx.set('Allow', [...handlers.keys()].join(', '));
    throw new AuthError('wrong_method');
  };
}

function notFound(): never {
  throw new AuthError('not_found');
}

export function createApp(core: Core, stopping: AbortSignal, demo: boolean): Koa {
  const platform = platformSurface(core);
  const pages = core.config.pages.enabled ? pagesSurface(core) : undefined;
  const apis = [platform, oauthSurface(core), qrSurface(core), healthSurface(core, stopping)];
  const browser = [...(pages ? [pages] : []), ...(demo ? [demoSurface(core.config)] : [])];

  const endpoint = endpoints(core, stopping);
  // Strict, or `DELETE /sessions/` with an id that came out empty would sign every device out.
  const router = new Router({ sensitive: true, strict: true });
  for (const surface of [...apis, ...browser, openapiSurface(core.config, apis)]) {
    for (const path of new Set(surface.routes.map((route) => route.path))) {
      const routes = surface.routes.filter((route) => route.path === path);
      router.all(path, endpoint(surface, path, byMethod(routes)) as unknown as RouterMiddleware);
    }
  }
  const missingRoute = endpoint(platform, 'unknown', notFound);
  const missingPage = pages ? endpoint(pages, 'unknown', notFound) : missingRoute;
  const missing = (ctx: Context): unknown =>
    ctx.get('Accept').includes('text/html') && !/\/(api|oauth)\//.test(ctx.url) ? missingPage(ctx) : missingRoute(ctx);

  const ownPath = pathMapper(core.config);
  const app = new Koa<Context['state'], { params: Record<string, string> }>();
  // Only a socket's errors get this far, as when a caller leaves. Koa would print them outside the log.
  app.on('error', (error: Error) => core.log.debug({ cause: error.message }, 'connection failed'));
  app.use((ctx) => {
    // Not `ctx.path`, whose parser throws on some targets. A proxy may send the absolute form (RFC 9112 3.2.2).
    const path = ownPath(/^(?:https?:\/\/[^/]*)?([^?]*)/.exec(ctx.url)?.[1] ?? '') ?? '';
    // Not `router.routes()`, which builds a chain of closures for each request that a held poll would keep alive.
    // `match` is typed but not promised, so package.json holds the router to one minor version.
    const [route] = router.match(path, ctx.method).path;
    if (!route) return missing(ctx);
    ctx.params = route.params(path, route.captures(path));
    return (route.stack[0] as unknown as Endpoint)(ctx);
  });
  return app as unknown as Koa;
}
