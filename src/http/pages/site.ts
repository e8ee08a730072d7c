import { Eta } from 'eta';
import type { Core } from '../../auth/core.js';
import { AuthError, ERRORS, type ErrorKind } from '../../auth/errors.js';
import { findViewer, type Viewer } from '../../auth/logins/browser.js';
import { pathPrefix } from '../../config/paths.js';
import { packageFile } from '../../system/package-file.js';
import { noteError, send, sendNothing } from '../reply.js';
import type { Context } from '../route.js';
import { type Brand, loadBrand } from './brand.js';
import { Cookies } from './cookies.js';
import { type Language, loadLanguages } from './languages.js';
import { pagePolicy } from './security.js';

type Fields = Record<string, string | undefined>;

/** Where a page's forms post to, and what they carry along. */
export interface Flow {
  path: string;
  hidden: Fields;
  /** The page that takes the flow up again after a login, a logout or a failure. */
  resume: string;
}

export interface Link {
  /** A message key. */
  label: string;
  href: string;
}

/** What the pages share: templates, languages, the brand and the cookies. */
export class Site {
  readonly brand: Brand;
  readonly cookies: Cookies;
  /** The pages' CSP. It ends in the `form-action` list. */
  readonly policy: string;
  readonly #languages: Map<string, Language>;
  readonly #prefix: string;
  readonly #templates = new Eta({ views: packageFile('web/views'), cache: true });

  constructor(core: Core) {
    this.brand = loadBrand(core.config);
    this.policy = pagePolicy(this.brand, core.config);
    this.cookies = new Cookies(core);
    this.#languages = loadLanguages(core.config.pages.locales);
    this.#prefix = pathPrefix(core.config.issuer);
  }

  /** A link to one of our pages. Every redirect but to a client or a provider goes to such a link. */
  url(path: string, query: Fields = {}): string {
    const search = new URLSearchParams(Object.entries(query).filter((entry): entry is [string, string] => !!entry[1]));
    return `${this.#prefix}${path}${search.size > 0 ? `?${search}` : ''}`;
  }

  language(ctx: Context): Language {
    const tags = [...this.#languages.keys()];
    return this.#languages.get(ctx.acceptsLanguages(tags) || (tags[0] as string)) as Language;
  }

  async viewer(ctx: Context): Promise<Viewer | undefined> {
    const cookie = this.cookies.read(ctx, 'login');
    const viewer = cookie ? await findViewer(ctx.core, cookie) : undefined;
    // Or the login form would be tied to a login that has ended, and fail once another tab had made a new one.
    if (cookie && !viewer) this.cookies.write(ctx, 'login');
    return viewer;
  }

  /** `failure` gives the page its status, and the alert above its form. */
  show(ctx: Context, view: string, data: { flow?: Flow; [name: string]: unknown }, failure?: AuthError): void {
    const language = this.language(ctx);
    if (failure && !ctx.state.failure) noteError(ctx, failure);
    const { flow } = data;
    const form = flow && { action: this.url(flow.path), hidden: { ...flow.hidden, csrf: this.cookies.formToken(ctx) } };
    const alert = failure && this.#explain(language, failure);
    const html = this.#templates.render(view, {
      alert,
      ...data,
      form,
      lang: language.tag,
      t: language.say,
      brand: this.brand,
    });
    ctx.set('Content-Language', language.tag);
    ctx.vary('Accept-Language');
    send(ctx, failure ? ERRORS[failure.kind].status : 200, 'text/html; charset=utf-8', html);
  }

  /** A failure that no form can mend: what happened, and what to do next. */
  showFailure(ctx: Context, failure: AuthError, link?: Link): void {
    const reference = ctx.state.failure?.id ?? noteError(ctx, failure);
    // A malformed request is its developer's to mend, who needs the detail.
    const detail =
      ERRORS[failure.kind].reason === 'invalid_request' && failure.message !== ERRORS[failure.kind].detail
        ? failure.message
        : undefined;
    this.show(ctx, 'failure', { link, reference, detail }, failure);
  }

  /** 303 after a POST, so that the browser does not send the form, password and all, on to the next place. */
  redirect(ctx: Context, location: string): void {
    ctx.set('Location', location);
    sendNothing(ctx, ctx.method === 'POST' ? 303 : 302);
  }

  /** Another site's POST comes without our cookies. True if the browser was told to ask again by GET, with them. */
  reopenedAsGet(ctx: Context, path: string, params: URLSearchParams): boolean {
    if (ctx.method !== 'POST' || this.cookies.read(ctx, 'browser')) return false;
    const fromElsewhere = ctx.get('Sec-Fetch-Site') === 'cross-site' || ctx.get('Origin') !== '';
    if (fromElsewhere) this.redirect(ctx, `${this.url(path)}?${params}`);
    return fromElsewhere;
  }

  #explain(language: Language, { kind, retryAfter = 0 }: AuthError): { title: string; advice: string } {
    const key = language.has(`error.${kind}`) ? `error.${kind}` : 'error.invalid_request';
    return { title: language.say(key), advice: language.say(`${key}.advice`, { when: language.relative(retryAfter) }) };
  }
}

export function isFailure(error: unknown, ...kinds: ErrorKind[]): error is AuthError {
  return error instanceof AuthError && kinds.includes(error.kind);
}
