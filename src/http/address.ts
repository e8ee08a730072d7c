import type { IncomingMessage } from 'node:http';
import { isIP } from 'node:net';
import ipaddr from 'ipaddr.js';
import proxyAddr from 'proxy-addr';

/** Some load balancers write `203.0.113.7:4711` or `[2001:db8::1]:4711`. */
const withoutPort = (address: string): string => address.replace(/^\[(.*)\](?::\d+)?$|^([\d.]+):\d+$/, '$1$2');

/** One household has a whole IPv6 /64, so that counts as one address. */
function network(address: string): string | undefined {
  const family = isIP(address);
  if (family !== 6) return family === 4 ? address : undefined;
  const parsed = ipaddr.process(address.replace(/%.*/, ''));
  return parsed instanceof ipaddr.IPv6
    ? `${parsed.parts
        .slice(0, 4)
        .map((part) => part.toString(16))
        .join(':')}::/64`
    : parsed.toString();
}

/** Gives a request's client address. `X-Forwarded-For` counts only as far back as trusted proxies wrote it. */
export function addressReader(trustedProxies: string[]): (request: IncomingMessage) => string {
  const trusts = proxyAddr.compile(trustedProxies);
  return (request) => {
    const forwarded =
      trustedProxies.length > 0 && proxyAddr(request, (hop, index) => trusts(withoutPort(hop ?? ''), index));
    return network(withoutPort(forwarded || '')) ?? network(request.socket.remoteAddress ?? '') ?? 'unknown';
  };
}
