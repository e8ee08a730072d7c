import type { Core } from '../../auth/core.js';
import { randomSecret, sameSecret } from '../../auth/secrets.js';
import { pathPrefix } from '../../config/paths.js';
import { LOGGED_OUT_AGE } from '../logged-out.js';
import type { Context } from '../route.js';

type Purpose = 'browser' | 'login' | 'logged_out';

/**
 * The cookies: one that ties forms to a browser, one for its login, and one that makes a provider ask again after a
 * logout. The first two end when the browser closes. The last must outlast the provider's own.
 */
export class Cookies {
  readonly #namePrefix: string;
  readonly #attributes: string;

  /** `pagesUrl` is where the pages that set them are served. */
  constructor(
    private readonly core: Core,
    pagesUrl: string,
  ) {
    const path = pathPrefix(pagesUrl);
    const secure = pagesUrl.startsWith('https:');
    // `__Host-` keeps other hosts of the same domain from planting one, but allows no path.
    this.#namePrefix = `${secure ? (path ? '__Secure-' : '__Host-') : ''}sofakey_`;
    this.#attributes = `Path=${path || '/'}; HttpOnly; SameSite=Lax${secure ? '; Secure' : ''}`;
  }

  /** The value that the browser will have once this reply reaches it. */
  read(ctx: Context, purpose: Purpose): string | undefined {
    const { written } = ctx.state;
    if (written && purpose in written) return written[purpose];
    return ctx.cookies.get(this.#namePrefix + purpose) || undefined;
  }

  /** With no value, removes it. Not `ctx.cookies.set`, which refuses `Secure` on the plain hop from the TLS proxy. */
  write(ctx: Context, purpose: Purpose, value?: string): void {
    ctx.state.written = { ...ctx.state.written, [purpose]: value };
    const age = value === undefined ? '; Max-Age=0' : purpose === 'logged_out' ? `; Max-Age=${LOGGED_OUT_AGE}` : '';
    ctx.append('Set-Cookie', `${this.#namePrefix}${purpose}=${value ?? ''}${age}; ${this.#attributes}`);
  }

  /** The random value that tells this browser from others, given at first sight. */
  browser(ctx: Context): string {
    let browser = this.read(ctx, 'browser');
    if (!browser) {
      browser = randomSecret();
      this.write(ctx, 'browser', browser);
    }
    return browser;
  }

  /** The token for this browser's forms. It covers the login too, so a form shown to one account is no use to the next. */
  formToken(ctx: Context): string {
    return this.#token(this.browser(ctx), this.read(ctx, 'login'));
  }

  /** `before_login`: this browser was shown the form while logged out, and has since logged in, as on another tab. */
  formOrigin(ctx: Context, token: string | null): 'current' | 'before_login' | 'foreign' {
    const browser = this.read(ctx, 'browser');
    if (!browser || !token || ['cross-site', 'same-site'].includes(ctx.get('Sec-Fetch-Site'))) return 'foreign';
    if (sameSecret(token, this.#token(browser, this.read(ctx, 'login')))) return 'current';
    return sameSecret(token, this.#token(browser, undefined)) ? 'before_login' : 'foreign';
  }

  #token(browser: string, login: string | undefined): string {
    return this.core.keys.hash('form', JSON.stringify([browser, login]));
  }
}
