import proxyAddr from 'proxy-addr';
import type { Problem } from '../text/problems.js';
import { brandProblems } from './brands.js';
import { baseUrlFault, isLoopback, PATHS, PLATFORM_ROOT } from './paths.js';
import { upstreamProblems } from './upstream-checks.js';
import type { View } from './view.js';
import { view } from './view.js';

const isTrue = (value: unknown): boolean => /^true$/i.test(String(value));

function redirectFault(uri: string): string | undefined {
  if (!URL.canParse(uri) || /[^!-~]|#/.test(uri)) return 'must be an absolute ASCII URI with no fragment';
  const { protocol, hostname } = new URL(uri);
  if (/^(javascript|data|vbscript|file|blob):$/.test(protocol)) return `must not use the ${protocol} scheme`;
  return protocol === 'http:' && !isLoopback(hostname) ? 'must be https, loopback or an app scheme' : undefined;
}

function* httpProblems({ issuer, http }: View): Generator<Problem> {
  const fault = issuer && baseUrlFault(issuer.trim());
  if (fault) yield { path: ['issuer'], message: fault };
  if (issuer?.trim().startsWith('https:') && !http?.trusted_proxies) {
    yield {
      path: ['http', 'trusted_proxies'],
      message: 'is required with an https issuer, or all viewers would share the limits of the proxy that ends TLS',
    };
  }
  for (const [index, proxy] of (http?.trusted_proxies ?? []).entries()) {
    try {
      proxyAddr.compile(proxy.trim());
    } catch {
      yield { path: ['http', 'trusted_proxies', index], message: 'must be an IP address or a CIDR range' };
    }
  }
  const targets: string[] = Object.values(PATHS);
  for (const [alias, target] of Object.entries(http?.path_aliases ?? {})) {
    const path = ['http', 'path_aliases', alias];
    if (!/^\/[^?#\s]*$/.test(alias)) yield { path, message: 'must be a path that starts with /' };
    // Configs from before /oauth/logout existed may alias it.
    if (targets.includes(alias) && alias !== PATHS.logout) yield { path, message: 'would hide a built-in path' };
    if (!targets.includes(target) && !target.startsWith(`${PLATFORM_ROOT}/`)) {
      yield { path, message: `must point under ${PLATFORM_ROOT} or at one of ${targets.join(', ')}` };
    }
  }
}

function* tokenProblems(config: View, own: View['tokens'], at: PropertyKey[]): Generator<Problem> {
  const path = [...at, 'tokens', 'shared_secret'];
  if (own?.algorithm === 'HS256' && !(own.shared_secret ?? config.tokens?.shared_secret)) {
    yield { path, message: 'is required with the algorithm HS256' };
  }
  if (own?.shared_secret && own.shared_secret === config.secret) {
    yield { path, message: 'must differ from secret, which is never shared' };
  }
}

function* clientProblems(config: View): Generator<Problem> {
  for (const [index, one] of config.clients.entries()) {
    if (!one) continue;
    const at = (...keys: PropertyKey[]): PropertyKey[] => ['clients', index, ...keys];
    const earlier = config.clients.slice(0, index);
    if (one.client_id && earlier.some((other) => other?.client_id?.trim() === one.client_id?.trim())) {
      yield { path: at('client_id'), message: 'is a duplicate of an earlier client’s' };
    }
    if (isTrue(one.default) && earlier.some((other) => isTrue(other?.default))) {
      yield { path: at('default'), message: 'is already set on an earlier client' };
    }
    if (isTrue(one.default) && !one.grants.includes('password')) {
      yield { path: at('default'), message: 'needs the password grant' };
    }
    if (one.grants.includes('authorization_code') && one.redirect_uris.length === 0) {
      yield { path: at('redirect_uris'), message: 'is required with the authorization_code grant' };
    }
    for (const key of ['redirect_uris', 'post_logout_redirect_uris'] as const) {
      for (const [position, uri] of one[key].entries()) {
        const fault = redirectFault(uri.trim());
        if (fault) yield { path: at(key, position), message: fault };
      }
    }
    if (one.jwks && one.jwks_uri) yield { path: at('jwks_uri'), message: 'cannot be given with jwks' };
    const forBoxes = isTrue(one.box) || one.grants.includes('device_code') || one.grants.includes('box_key');
    if (one.grants.includes('link_token') && !forBoxes)
      yield { path: at('grants'), message: 'has link_token, which needs device_code or box: true' };
    const own = one.permissions.find((permission) =>
      ['introspect', 'act_for_users', 'link_boxes', 'read_users', 'manage_users'].includes(permission),
    );
    if (own && one.secret === undefined && !one.jwks && !one.jwks_uri)
      yield { path: at('secret'), message: `is required with the permission ${own}` };
    yield* tokenProblems(config, one.tokens, at());
  }
}

/** The problems that no single key shows. */
export function crossProblems(raw: unknown): Problem[] {
  const config = view.safeParse(raw).data;
  if (!config) return [];
  const problems = [
    ...httpProblems(config),
    ...tokenProblems(config, config.tokens, []),
    ...clientProblems(config),
    ...brandProblems(config),
    ...upstreamProblems(config),
  ];
  const tls = config.accounts?.tls;
  if (tls && !tls.cert !== !tls.key) problems.push({ path: ['accounts', 'tls'], message: 'needs both cert and key' });
  return problems;
}
