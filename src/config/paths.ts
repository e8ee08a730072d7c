/** The fixed paths under the issuer. Each may be the target of `http.path_aliases`. */
export const PATHS = {
  openidConfiguration: '/.well-known/openid-configuration',
  serverMetadata: '/.well-known/oauth-authorization-server',
  deviceAuthorization: '/oauth/device_authorization',
  token: '/oauth/token',
  authorize: '/oauth/authorize',
  logout: '/oauth/logout',
  revoke: '/oauth/revoke',
  introspect: '/oauth/introspect',
  userinfo: '/oauth/userinfo',
  jwks: '/oauth/jwks',
  device: '/device',
  account: '/account',
} as const;

export const PLATFORM_ROOT = '/api/auth/v1';

/** The public URL of one of our paths. */
export function publicUrl(issuer: string, path: string): string {
  return issuer.replace(/\/$/, '') + path;
}

/** The issuer's path with no trailing slash: `/auth`, or nothing. */
export function pathPrefix(issuer: string): string {
  return new URL(issuer).pathname.replace(/\/$/, '');
}

export function isLoopback(host: string): boolean {
  return /^(localhost|127(\.\d{1,3}){3}|::1|\[::1\])$/.test(host);
}

export function isSecureUrl(text: string): boolean {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  const secure = url?.protocol === 'https:' || (url?.protocol === 'http:' && isLoopback(url.hostname));
  return secure && !url.username && !url.password;
}

/** What is wrong with a URL that our paths are to go under, if anything. */
export function baseUrlFault(text: string): string | undefined {
  if (!/^https?:\/\//.test(text) || !URL.canParse(text)) return 'must be an http(s) URL';
  const url = new URL(text);
  if (/[?#]/.test(text) || url.username || url.password) return 'must have no query, fragment or credentials';
  if (!/^(\/[\w.~-]+)*\/?$/.test(url.pathname)) return 'must have a path of letters, digits and -._~ only';
  return url.protocol === 'http:' && !isLoopback(url.hostname) ? 'must be https unless it is loopback' : undefined;
}

/** Where a provider sends a browser back to. */
export const callbackPath = (providerId: string): string => `/login/${providerId}/callback`;
