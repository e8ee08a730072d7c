import { readFileSync } from 'node:fs';
import type { RequestListener } from 'node:http';
import Router from '@koa/router';
import Koa from 'koa';
import type { Core } from '../../auth/core.js';
import { settingsOf } from '../../auth/desk/staff.js';
import { AuthError } from '../../auth/errors.js';
import { packageFile } from '../../system/package-file.js';
import { type Endpoint, endpoints, type Traffic } from '../endpoint.js';
import { loadPolicy, pageHeaders, pagePolicy } from '../pages/security.js';
import { send } from '../reply.js';
import type { ContextExtras, RequestState, Route, Surface } from '../route.js';
import { actionRoutes } from './actions.js';
import { householdRoutes } from './household.js';
import { loginRoutes } from './login.js';
import { searchRoute } from './search.js';
import { prefixOf, show } from './site.js';

function stylesheet(): Route {
  const css = readFileSync(packageFile('web/console/console.css'));
  return { method: 'GET', path: '/console.css', handle: (ctx) => send(ctx, 200, 'text/css; charset=utf-8', css, 300) };
}

/** The support console, which has a listener of its own. `core` is read now, for its config. */
export function createConsole(core: Core, traffic: Traffic): RequestListener | undefined {
  if (!core.config.console) return undefined;
  const surface: Surface = {
    routes: [searchRoute, ...householdRoutes, ...actionRoutes, ...loginRoutes, stylesheet()],
    // It allows no script at all.
    headers: pageHeaders(pagePolicy(loadPolicy([]), core.config), settingsOf(core).url ?? ''),
    renderError: (ctx, failure) => show(ctx, 'failure', { failure }),
  };
  const endpoint = endpoints(core, traffic);
  const router = new Router<RequestState, ContextExtras>({ prefix: prefixOf({ core }) });
  for (const { method, path, handle } of surface.routes)
    router.register(path, [method], endpoint(surface, `console ${path}`, handle));
  const missing: Endpoint = endpoint(surface, 'console unknown', () => {
    throw new AuthError('not_found', 'The console has no such page.');
  });

  const app = new Koa<RequestState, ContextExtras>();
  app.context.core = traffic.core;
  app.on('error', (error: Error) => core.log.debug({ cause: error.message }, 'console connection failed'));
  return app.use(router.routes()).use(missing).callback();
}
