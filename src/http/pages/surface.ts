import type { Core } from '../../auth/core.js';
import { pagesAddresses } from '../../config/brands.js';
import { PATHS } from '../../config/paths.js';
import type { Route, Surface } from '../route.js';
import { accountRoutes } from './account.js';
import { byAddress } from './addresses.js';
import { authorizeRoutes } from './authorize.js';
import { loadBrands } from './brand.js';
import { callbackRoutes } from './callback.js';
import { deviceRoutes } from './device.js';
import { logoutRoutes } from './logout.js';
import { pageHeaders } from './security.js';
import { Site } from './site.js';

function surfaceOf(site: Site): Surface {
  return {
    headers: pageHeaders(site.policy, site.address.url),
    renderError(ctx, error) {
      const codeLink = { label: 'action.enter_code', href: site.link(ctx, PATHS.device) };
      site.showFailure(ctx, error, error.kind === 'not_found' ? codeLink : undefined);
    },
    routes: [
      ...deviceRoutes(site),
      ...accountRoutes(site),
      ...authorizeRoutes(site),
      ...logoutRoutes(site),
      ...callbackRoutes(site),
    ],
  };
}

/** Each address has the same routes, with its own links, cookies and brand. A request gets those of its address. */
export function pagesSurface(core: Core): Surface {
  const brands = loadBrands(core.config);
  const addresses = pagesAddresses(core.config);
  const surfaceAt = byAddress(addresses, (address) => surfaceOf(new Site(core, brands, address)));
  const dispatched = (route: Route, index: number): Route => ({
    ...route,
    handle: (ctx) => surfaceAt(ctx).routes[index]?.handle(ctx),
  });
  return {
    headers: (ctx, next) => surfaceAt(ctx).headers(ctx, next),
    renderError: (ctx, error, id) => surfaceAt(ctx).renderError(ctx, error, id),
    routes: [...surfaceOf(new Site(core, brands, addresses[0])).routes.map(dispatched), brands.assets.route],
  };
}
