import type { RequestListener } from 'node:http';
import Router from '@koa/router';
import Koa from 'koa';
import type { Core } from '../auth/core.js';
import { AuthError } from '../auth/errors.js';
import { pagesAddresses } from '../config/brands.js';
import type { Endpoint, Traffic } from './endpoint.js';
import { endpoints } from './endpoint.js';
import { withGatewayCheck } from './gateway/check.js';
import { healthSurface } from './health.js';
import { platformSurface } from './jsonapi/surface.js';
import { oauthSurface } from './oauth/surface.js';
import { openapiSurface } from './openapi.js';
import { byAddress } from './pages/addresses.js';
import { demoSurface } from './pages/demo.js';
import { pagesSurface } from './pages/surface.js';
import { pathMapper } from './paths.js';
import { qrSurface } from './qr.js';
import type { Context, ContextExtras, RequestState, Route } from './route.js';
import { signalsSurface } from './signals.js';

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

/** `core` is read now, for its config. Requests get `traffic.core`, which a reload changes in place. */
export function createApp(core: Core, traffic: Traffic, demo: boolean): RequestListener {
  const platform = platformSurface();
  const pages = core.config.pages.enabled ? pagesSurface(core) : undefined;
  const apis = [platform, oauthSurface(core), qrSurface(), healthSurface(core, traffic.stopping)];
  const browser = [...(pages ? [pages] : []), ...(demo ? [demoSurface(core.config)] : [])];

  const endpoint = endpoints(core, traffic);
  const router = new Router<RequestState, ContextExtras>({ strict: true });
  for (const surface of [...apis, ...browser, signalsSurface(), openapiSurface(core.config, apis)]) {
    for (const path of new Set(surface.routes.map((route) => route.path))) {
      const routes = surface.routes.filter((route) => route.path === path);
      router.all(path, endpoint(surface, path, byMethod(routes)));
    }
  }
  const missingRoute = endpoint(platform, 'unknown', notFound);
  const missingPage = pages ? endpoint(pages, 'unknown', notFound) : missingRoute;
  const missing = (ctx: Context): unknown =>
    ctx.get('Accept').includes('text/html') && !/\/(api|oauth)\//.test(ctx.originalUrl)
      ? missingPage(ctx)
      : missingRoute(ctx);

  const mapperAt = byAddress(pagesAddresses(core.config), ({ url }) => pathMapper({ ...core.config, issuer: url }));
  const app = new Koa<RequestState, ContextExtras>();
  app.context.core = traffic.core;
  // Only a socket's errors get this far, as when a caller leaves. Koa would print them outside the log.
  app.on('error', (error: Error) => core.log.debug({ cause: error.message }, 'connection failed'));
  // Not `router.routes()`, which parses the host and the URL and composes a chain for each request: that costs
  // `npm run bench -- polls` about a tenth of its rate.
  app.use((ctx) => {
    const path = mapperAt(ctx)(ctx.method, ctx.url) ?? '';
    const [layer] = router.match(path, ctx.method).pathAndMethod;
    if (!layer) return missing(ctx);
    ctx.params = layer.params(path, layer.captures(path));
    return (layer.stack[0] as Endpoint)(ctx);
  });
  return withGatewayCheck(traffic, app.callback());
}
