import type { PagesAddress } from '../../config/brands.js';
import { pathPrefix } from '../../config/paths.js';
import type { Context } from '../route.js';

/** The name that the browser used. A proxy may leave its port out, as nginx's `$host` does. */
function hostOf(ctx: Context): string {
  const [host = ''] = (ctx.get('X-Forwarded-Host') || ctx.get('Host')).split(',');
  return host
    .trim()
    .toLowerCase()
    .replace(/\.?(:443|:80)?$/, '');
}

/**
 * Makes something for each address that the pages are served at, and gives the one that a request came to: the
 * first, if it came to none of them. The request's headers only choose among these, so nothing is built from them.
 */
export function byAddress<Made>(
  addresses: PagesAddress[],
  make: (address: PagesAddress) => Made,
): (ctx: Context) => Made {
  const places = addresses.map((address) => {
    const { host, hostname } = new URL(address.url);
    return { host, hostname, prefix: pathPrefix(address.url).toLowerCase(), made: make(address) };
  });
  const [first] = places;
  if (!first) throw new Error('the pages have no address');
  if (places.length === 1) return () => first.made;
  places.sort((one, other) => other.prefix.length - one.prefix.length);
  return (ctx) => {
    const host = hostOf(ctx);
    const path = `${ctx.originalUrl.split('?')[0]?.toLowerCase()}/`;
    const under = places.filter(({ prefix }) => prefix === '' || path.startsWith(`${prefix}/`));
    return (under.find((one) => one.host === host) ?? under.find((one) => one.hostname === host) ?? first).made;
  };
}
