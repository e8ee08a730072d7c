import { Eta } from 'eta';
import type { Core } from '../../auth/core.js';
import { AuthError, ERRORS, type ErrorKind } from '../../auth/errors.js';
import { findViewer, type Viewer } from '../../auth/logins/browser.js';
import type { PagesAddress } from '../../config/brands.js';
import { pathPrefix } from '../../config/paths.js';
import { packageFile } from '../../system/package-file.js';
import { noteError, send, sendNothing } from '../reply.js';
import type { Context } from '../route.js';
import { type Brand, type Brands, isRemote } from './brand.js';
import { Cookies } from './cookies.js';
import { type Language, requestedLanguage } from './languages.js';
import { lookOf } from './look.js';
import { loadPolicy, pagePolicy } from './security.js';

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

const templates = new Eta({ views: packageFile('web/views'), cache: true });

/** The failures that a viewer can mend alone. Any other shows a reference, by which support finds it in the log. */
const SELF_EXPLANATORY: ErrorKind[] = [
  'already_decided',
  'invalid_pin',
  'invalid_profile',
  'last_profile',
  'not_found',
  'profile_name_taken',
  'rate_limited',
];

/** The pages at one address, and what they share: templates, brands, languages and cookies. */
export class Site {
  readonly cookies: Cookies;
  /** The part of the pages' CSP that says what they may load. */
  readonly loads: string;
  /** The pages' CSP. It ends in the `form-action` list. */
  readonly policy: string;
  readonly #prefix: string;

  constructor(
    core: Core,
    private readonly brands: Brands,
    readonly address: PagesAddress,
  ) {
    this.loads = loadPolicy(brands.imageOrigins);
    this.policy = pagePolicy(this.loads, core.config);
    this.cookies = new Cookies(core, address.url);
    this.#prefix = pathPrefix(address.url);
  }

  /** A link to one of our pages. Every redirect but to a client or a provider goes to such a link. */
  url(path: string, query: Fields = {}): string {
    const search = new URLSearchParams(Object.entries(query).filter((entry): entry is [string, string] => !!entry[1]));
    return `${this.#prefix}${path}${search.size > 0 ? `?${search}` : ''}`;
  }

  /** The same, for a page that is to keep this one's brand and language. */
  link(ctx: Context, path: string, query: Fields = {}): string {
    const { client_id, ui_locales } = lookOf(ctx);
    const needsClient = this.brand(ctx) !== this.#brandNamed(this.address.brand);
    return this.url(path, {
      ...query,
      client_id: query.client_id ?? (needsClient ? client_id : undefined),
      ui_locales,
    });
  }

  /** The client's, or else this address's. */
  brand(ctx: Context): Brand {
    const client = ctx.core.clients.get(lookOf(ctx).client_id ?? '');
    return this.#brandNamed(client?.brand ?? this.address.brand);
  }

  language(ctx: Context): Language {
    const { languages } = this.brand(ctx);
    const accepted = ctx.acceptsLanguages(languages.map(({ tag }) => tag));
    return (
      requestedLanguage(languages, lookOf(ctx).ui_locales) ??
      languages.find(({ tag }) => tag === accepted) ??
      languages[0]
    );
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
    const form = flow && {
      action: this.link(ctx, flow.path),
      hidden: { ...flow.hidden, csrf: this.cookies.formToken(ctx) },
    };
    const alert = failure && this.#explain(language, failure);
    const html = templates.render(view, {
      alert,
      ...data,
      form,
      view,
      lang: language.tag,
      dir: language.direction,
      t: language.say,
      brand: this.brand(ctx),
      asset: (file: string) => (isRemote(file) ? file : this.#prefix + file),
    });
    ctx.set('Content-Language', language.tag);
    ctx.vary('Accept-Language');
    send(ctx, failure ? ERRORS[failure.kind].status : 200, 'text/html; charset=utf-8', html);
  }

  /** A failure that no form can mend: what happened, and what to do next. */
  showFailure(ctx: Context, failure: AuthError, link?: Link): void {
    const id = ctx.state.failure?.id ?? noteError(ctx, failure);
    const reference = SELF_EXPLANATORY.includes(failure.kind) ? undefined : id;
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

  #brandNamed(id = ''): Brand {
    return this.brands.byId.get(id) ?? this.brands.standard;
  }

  #explain(language: Language, { kind, retryAfter = 0 }: AuthError): { title: string; advice: string } {
    const key = language.has(`error.${kind}`) ? `error.${kind}` : 'error.invalid_request';
    return { title: language.say(key), advice: language.say(`${key}.advice`, { when: language.relative(retryAfter) }) };
  }
}

export function isFailure(error: unknown, ...kinds: ErrorKind[]): error is AuthError {
  return error instanceof AuthError && kinds.includes(error.kind);
}
