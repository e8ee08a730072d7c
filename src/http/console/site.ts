import { Eta } from 'eta';
import { findStaff, type Staff, settingsOf } from '../../auth/desk/staff.js';
import { AuthError, ERRORS } from '../../auth/errors.js';
import { randomSecret, sameSecret } from '../../auth/secrets.js';
import { pathPrefix } from '../../config/paths.js';
import { packageFile } from '../../system/package-file.js';
import { formBody } from '../input.js';
import { LOGGED_OUT_AGE } from '../logged-out.js';
import { noteError, send, sendNothing } from '../reply.js';
import type { Context } from '../route.js';
import { explainFailure } from './words.js';

const templates = new Eta({ views: packageFile('web/console'), cache: true });

/** `way` is the provider to renew a login at. `logged_out` says which providers must ask again. */
type Cookie = 'browser' | 'login' | 'way' | 'logged_out';

export function prefixOf(ctx: Pick<Context, 'core'>): string {
  const { url } = settingsOf(ctx.core);
  return url ? pathPrefix(url) : '';
}

/** A link to one of the console's pages. */
export function link(ctx: Context, path: string, query: Record<string, string | undefined> = {}): string {
  const search = new URLSearchParams();
  for (const [name, value] of Object.entries(query)) if (value) search.set(name, value);
  return `${prefixOf(ctx)}${path}${search.size > 0 ? `?${search}` : ''}`;
}

const isSecure = (ctx: Context): boolean => settingsOf(ctx.core).url?.startsWith('https:') === true;

function cookieName(ctx: Context, cookie: Cookie): string {
  const guard = prefixOf(ctx) ? '__Secure-' : '__Host-';
  return `${isSecure(ctx) ? guard : ''}sofakey_console_${cookie}`;
}

export function readCookie(ctx: Context, cookie: Cookie): string | undefined {
  return ctx.state.written?.[cookie] ?? (ctx.cookies.get(cookieName(ctx, cookie)) || undefined);
}

export function writeCookie(ctx: Context, cookie: Cookie, value: string): void {
  ctx.state.written = { ...ctx.state.written, [cookie]: value };
  const attributes = [`Path=${prefixOf(ctx) || '/'}`, 'HttpOnly', 'SameSite=Lax'];
  if (value === '') attributes.push('Max-Age=0');
  else if (cookie === 'logged_out') attributes.push(`Max-Age=${LOGGED_OUT_AGE}`);
  if (isSecure(ctx)) attributes.push('Secure');
  ctx.append('Set-Cookie', [`${cookieName(ctx, cookie)}=${value}`, ...attributes].join('; '));
}

/** What ties forms and provider logins to this browser. It is keyed, so that no viewer's cookie can stand for it. */
export function browserOf(ctx: Context): string {
  if (!readCookie(ctx, 'browser')) writeCookie(ctx, 'browser', randomSecret());
  return ctx.core.keys.hash('console browser', readCookie(ctx, 'browser') ?? '');
}

/** A form that one member of staff was shown is no use to the next at the same desk. */
const formToken = (ctx: Context, staff?: Staff): string =>
  ctx.core.keys.hash('console form', JSON.stringify([browserOf(ctx), staff?.actor]));

export const isFromElsewhere = (ctx: Context): boolean =>
  ['cross-site', 'same-site'].includes(ctx.get('Sec-Fetch-Site'));

/** A posted form, if this browser was shown it by us. */
export function ownForm(ctx: Context, staff?: Staff): URLSearchParams {
  const form = formBody(ctx);
  if (!isFromElsewhere(ctx) && sameSecret(form.get('csrf') ?? '', formToken(ctx, staff))) return form;
  throw new AuthError('forbidden', 'The form is out of date, or came from another site. Open the page again.');
}

export async function staffOf(ctx: Context): Promise<Staff | undefined> {
  const cookie = readCookie(ctx, 'login');
  return cookie ? findStaff(ctx.core, cookie) : undefined;
}

export interface View {
  staff?: Staff;
  /** It gives the page its status and its alert. */
  failure?: AuthError;
  [name: string]: unknown;
}

export function show(ctx: Context, template: string, view: View): void {
  const { failure, staff } = view;
  const reference = failure && (ctx.state.failure?.id ?? noteError(ctx, failure));
  const html = templates.render(template, {
    ...view,
    alert: failure && { ...explainFailure(failure), reference },
    csrf: formToken(ctx, staff),
    link: link.bind(undefined, ctx),
  });
  send(ctx, failure ? ERRORS[failure.kind].status : 200, 'text/html; charset=utf-8', html);
}

export function redirect(ctx: Context, location: string): void {
  ctx.set('Location', location);
  sendNothing(ctx, 303);
}
