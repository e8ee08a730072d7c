import type { Problem } from '../text/problems.js';
import { followProblems } from './follow-checks.js';
import { isSecureUrl, publicUrl } from './paths.js';
import { accountPrefix, PASSWORD_LOGIN } from './upstream.js';
import type { View } from './view.js';

function* providerProblems({ providers, secret, old_tokens, issuer: ownIssuer }: View): Generator<Problem> {
  for (const [index, one] of providers.entries()) {
    if (!one) continue;
    const at = (...keys: PropertyKey[]): PropertyKey[] => ['providers', index, ...keys];
    const earlier = providers.slice(0, index).filter((other) => other !== undefined);
    const { app_tokens: rules, issuer } = one;
    if (one.id === PASSWORD_LOGIN)
      yield { path: at('id'), message: 'must not be password, which names the password form' };
    if (one.id && earlier.some(({ id }) => id?.toLowerCase() === one.id?.toLowerCase())) {
      yield { path: at('id'), message: 'is a duplicate of an earlier provider’s' };
    } else if (
      earlier.some(
        (other) => accountPrefix(other) === accountPrefix(one) && other.account_prefix !== one.account_prefix,
      )
    ) {
      yield {
        path: at('account_prefix'),
        message: 'is that of an earlier provider. To share accounts, set it on both',
      };
    }
    const isOldServer = old_tokens.some((source) => source?.provider === one.id);
    if (!one.client_id && !rules && !isOldServer && !one.signals)
      yield { path: at(), message: 'needs client_id or app_tokens, or it does nothing' };
    if (one.client_id && issuer && ownIssuer && publicUrl(issuer.trim(), '') === publicUrl(ownIssuer.trim(), '')) {
      yield {
        path: at('issuer'),
        message: 'is sofakey’s own, so a login would lead back here. Give one of the two another URL',
      };
    }
    if (one.client_secret && !one.client_id) yield { path: at('client_id'), message: 'is required with client_secret' };
    if (rules && rules.audience === undefined && Object.keys(rules.require ?? {}).length === 0) {
      yield { path: at('app_tokens'), message: 'needs audience or require, or any app’s token would do' };
    }
    if (one.jwks_uri && one.shared_secret)
      yield { path: at('shared_secret'), message: 'cannot be given with jwks_uri' };
    if (secret && one.shared_secret === secret)
      yield { path: at('shared_secret'), message: 'must differ from secret, which is never shared' };
    if (
      issuer &&
      !one.discovery_url &&
      (one.client_id || !(one.jwks_uri || one.shared_secret)) &&
      !isSecureUrl(issuer.trim())
    ) {
      yield { path: at('issuer'), message: 'must be an https URL (or an http one on loopback), to be discovered' };
    }
  }
}

function* loginProblems({ providers, pages, clients }: View): Generator<Problem> {
  const lists: [PropertyKey[], string[]][] = [
    [['pages'], pages?.logins ?? []],
    ...clients.map((client, index): [PropertyKey[], string[]] => [['clients', index], client?.logins ?? []]),
  ];
  for (const [owner, logins] of lists) {
    for (const [index, login] of logins.entries()) {
      if (login === PASSWORD_LOGIN) continue;
      const path = [...owner, 'logins', index];
      const named = providers.find((one) => one?.id === login);
      if (!named) yield { path, message: 'must be password or the id of a provider' };
      else if (owner[0] === 'pages' && !named.client_id)
        yield { path, message: 'names a provider that has no client_id' };
    }
  }
}

function* oldTokenProblems({ old_tokens, clients, providers }: View): Generator<Problem> {
  for (const [index, one] of old_tokens.entries()) {
    if (!one) continue;
    const at = (...keys: PropertyKey[]): PropertyKey[] => ['old_tokens', index, ...keys];
    if (!one.token_url === !one.jwt) yield { path: at(), message: 'needs either token_url or jwt' };
    if (one.provider !== undefined && !providers.some((other) => other?.id === one.provider?.trim()))
      yield { path: at('provider'), message: 'must be the id of a provider' };
    if (one.provider !== undefined && one.account != null)
      yield { path: at('account'), message: 'cannot be given with provider, which says whose account it is' };
    if (one.userinfo_url && !one.token_url) yield { path: at('userinfo_url'), message: 'needs token_url' };
    if (one.jwt && !one.jwt.shared_secret === !one.jwt.jwks_uri)
      yield { path: at('jwt'), message: 'needs either shared_secret or jwks_uri' };
    for (const [position, id] of one.clients.entries()) {
      if (clients.some((client) => client?.client_id === id && client.grants.includes('refresh_token'))) continue;
      yield { path: at('clients', position), message: 'must be a client with the refresh_token grant' };
    }
  }
}

export const upstreamProblems = (config: View): Problem[] => [
  ...providerProblems(config),
  ...followProblems(config),
  ...loginProblems(config),
  ...oldTokenProblems(config),
];
