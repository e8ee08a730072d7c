import helmet from 'koa-helmet';
import { sha256 } from '../../auth/secrets.js';
import type { Config } from '../../config/schema.js';
import type { Context, Surface } from '../route.js';

const CSP = 'Content-Security-Policy';
const LOCKED = "default-src 'none'; style-src 'self'; base-uri 'none'; frame-ancestors 'none'";

/** The one script of the pages, which sends a `form_post` answer on. */
export const SUBMIT_SCRIPT = 'document.forms[0].submit()';

/** CSP cannot name an IPv6 host or an app's, only their scheme. */
function formSource(uri: string): string {
  const { protocol, origin } = new URL(uri);
  return /^https?:\/\/[a-z\d.-]+(:\d+)?$/.test(origin) ? origin : protocol;
}

/** What a page may load: a brand's stylesheet brings its own fonts and images, from files or inline. */
export const loadPolicy = (imageOrigins: string[]): string =>
  `${LOCKED}; font-src 'self' data:; img-src ${["'self'", 'data:', ...imageOrigins].join(' ')}`;

export function pagePolicy(loads: string, { providers }: Config): string {
  // Chromium holds every redirect after a form to `form-action`, and a provider may pass the browser on to another.
  const issuers = providers.filter((one) => one.client_id).flatMap(({ issuer }) => ['https:', formSource(issuer)]);
  return `${loads}; form-action ${["'self'", ...new Set(issuers)].join(' ')}`;
}

/** It has no `form-action`, since the app may redirect the form anywhere. */
export function allowFormPost(ctx: Context, { loads }: { loads: string }): void {
  ctx.set(CSP, `${loads}; script-src 'sha256-${sha256(SUBMIT_SCRIPT).toString('base64')}'`);
}

/** Drawing programs put an SVG's colours in a `<style>`. No script in one runs, even if it is opened by itself. */
export function allowImageStyles(ctx: Context): void {
  ctx.set(CSP, "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'; sandbox");
}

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

export const pageHeaders = (policy: string, issuer: string): Surface['headers'] =>
  browserHeaders(policy, issuer.startsWith('https:'));

export const demoHeaders = (issuer: string): Surface['headers'] =>
  browserHeaders(`${LOCKED}; script-src 'self'; connect-src 'self'; img-src ${issuer}; form-action 'none'`, false);

/** Lets a form's redirect go on to a client. */
export function allowFormTarget(ctx: Context, { policy }: { policy: string }, redirectUri: string): void {
  ctx.set(CSP, `${policy} ${formSource(redirectUri)}`);
}
