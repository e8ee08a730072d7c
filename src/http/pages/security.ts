import helmet from 'koa-helmet';
import type { Context, Surface } from '../route.js';
import type { Brand } from './brand.js';

const CSP = 'Content-Security-Policy';
const LOCKED = "default-src 'none'; style-src 'self'; base-uri 'none'; frame-ancestors 'none'";

const pagePolicy = (brand: Brand, formTarget = ''): string =>
  `${LOCKED}; img-src ${brand.imageSource}; form-action 'self'${formTarget}`;

function browserHeaders(policy: string, secure: boolean): Surface['headers'] {
  const common = helmet({
    // Set below, since the authorization endpoint widens it for each request.
    contentSecurityPolicy: false,
    // It would cut a login popup off from the app that opened it.
    crossOriginOpenerPolicy: false,
    xFrameOptions: { action: 'deny' },
    strictTransportSecurity: secure && { includeSubDomains: false },
  }) as Surface['headers'];
  return (ctx, next) => {
    ctx.set(CSP, policy);
    return common(ctx, next);
  };
}

export const pageHeaders = (brand: Brand, issuer: string): Surface['headers'] =>
  browserHeaders(pagePolicy(brand), issuer.startsWith('https:'));

/** The demo TV is the one page with a script. */
export const demoHeaders = (issuer: string): Surface['headers'] =>
  browserHeaders(`${LOCKED}; script-src 'self'; connect-src 'self'; img-src ${issuer}; form-action 'none'`, false);

/** Chromium holds the redirect that follows a form to `form-action` too. */
export function allowFormTarget(ctx: Context, brand: Brand, redirectUri: string): void {
  const { protocol, origin } = new URL(redirectUri);
  // CSP cannot name an IPv6 host or an app's, only their scheme.
  ctx.set(CSP, pagePolicy(brand, ` ${/^https?:\/\/[a-z\d.-]+(:\d+)?$/.test(origin) ? origin : protocol}`));
}
