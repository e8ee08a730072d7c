import * as openid from 'openid-client';
import { type ForeignClaims, unverified } from '../auth/foreign/claims.js';
import { CLOCK_TOLERANCE, type ForeignKeys, verifyForeignJwt } from '../auth/foreign/jwt.js';
import type { LoginAttempt, ProviderWord } from '../auth/identity/provider.js';
import { sha256 } from '../auth/secrets.js';
import { type Dead, known } from '../auth/verdict.js';
import type { ProviderConfig } from '../config/upstream.js';

/** The answers that are about this login. Any other is the provider's fault, or the config's. */
const REFUSALS = ['access_denied', 'login_required', 'consent_required', 'interaction_required', 'invalid_grant'];

function configure(
  metadata: openid.ServerMetadata,
  { client_id = '', client_secret, timeout }: ProviderConfig,
  basic = false,
): openid.Configuration {
  // The form is preferred, since providers disagree on how Basic encodes a secret.
  const inForm = !basic && metadata.token_endpoint_auth_methods_supported?.includes('client_secret_post');
  const method = client_secret
    ? (inForm ? openid.ClientSecretPost : openid.ClientSecretBasic)(client_secret)
    : openid.None();
  const configuration = new openid.Configuration(
    metadata,
    client_id,
    { [openid.clockTolerance]: CLOCK_TOLERANCE },
    method,
  );
  configuration.timeout = timeout;
  // Discovery has let http through on loopback only.
  openid.allowInsecureRequests(configuration);
  return configuration;
}

export const scopeOf = ({ scopes }: ProviderConfig): string => [...new Set(['openid', ...scopes])].join(' ');

export function authorizationUrl(
  metadata: openid.ServerMetadata,
  settings: ProviderConfig,
  attempt: LoginAttempt,
): string {
  const parameters = {
    redirect_uri: attempt.redirectUri,
    scope: scopeOf(settings),
    state: attempt.state,
    nonce: attempt.nonce,
    code_challenge: sha256(attempt.verifier).toString('base64url'),
    code_challenge_method: 'S256',
    response_mode: settings.response_mode === 'query' ? undefined : settings.response_mode,
    prompt: attempt.fresh ? 'login' : undefined,
    max_age: attempt.maxAge?.toString(),
    login_hint: attempt.loginHint,
    ui_locales: attempt.language,
  };
  const given = Object.entries(parameters).filter((entry): entry is [string, string] => entry[1] !== undefined);
  return openid.buildAuthorizationUrl(configure(metadata, settings), new URLSearchParams(given)).href;
}

/** The OAuth `error` behind one of the library's, if there is one. */
export function errorName(error: unknown): string | undefined {
  if (error instanceof openid.WWWAuthenticateChallengeError) return 'invalid_client';
  // RFC 6749 5.2 keeps 401 for the client's credentials, whatever name comes with it. Auth0's is access_denied.
  if (error instanceof openid.ResponseBodyError && error.status === 401 && error.error !== 'invalid_grant')
    return 'invalid_client';
  const named = error instanceof openid.AuthorizationResponseError || error instanceof openid.ResponseBodyError;
  return named ? error.error.slice(0, 100) : undefined;
}

/** A provider may hold a client to Basic, whatever it offers to others. */
export async function asClient<Result>(
  metadata: openid.ServerMetadata,
  settings: ProviderConfig,
  ask: (configuration: openid.Configuration) => Promise<Result>,
): Promise<Result> {
  try {
    return await ask(configure(metadata, settings));
  } catch (error) {
    if (errorName(error) !== 'invalid_client' || !settings.client_secret) throw error;
    return ask(configure(metadata, settings, true));
  }
}

export async function redeemCode(
  metadata: openid.ServerMetadata,
  settings: ProviderConfig,
  keys: ForeignKeys,
  answer: URLSearchParams,
  attempt: LoginAttempt,
): Promise<ProviderWord | Dead> {
  // RFC 9207.
  const issuer =
    answer.get('iss') ??
    (metadata.authorization_response_iss_parameter_supported && answer.has('code') ? '' : settings.issuer);
  if (issuer !== settings.issuer) return { dead: 'the answer is not from this provider' };
  const error = answer.get('error')?.slice(0, 100);
  if (error && !REFUSALS.includes(error)) throw new Error(`it answered ${error}`);
  if (error || answer.getAll('code').length !== 1) return { dead: `it answered ${error ?? 'with no code'}` };

  const checks = {
    pkceCodeVerifier: attempt.verifier,
    expectedState: attempt.state,
    expectedNonce: attempt.nonce,
  };
  const url = new URL(`${attempt.redirectUri}?${answer}`);
  let tokens: Awaited<ReturnType<typeof openid.authorizationCodeGrant>>;
  try {
    tokens = await asClient(metadata, settings, (configuration) =>
      openid.authorizationCodeGrant(configuration, url, checks),
    );
  } catch (thrown) {
    const name = errorName(thrown);
    if (name && REFUSALS.includes(name)) return { dead: `its token endpoint answered ${name}` };
    throw tokenEndpointFault(thrown);
  }
  return readTokens(metadata, settings, keys, tokens);
}

export function tokenEndpointFault(thrown: unknown): Error {
  const { message, cause } = thrown as Error;
  const why = errorName(thrown) ?? (cause instanceof Error ? `${message} (${cause.message})` : message);
  return new Error(`its token endpoint: ${why}`);
}

/** What a provider says of the person, from the ID token, userinfo and the access token. */
export async function readTokens(
  metadata: openid.ServerMetadata,
  settings: ProviderConfig,
  keys: ForeignKeys,
  tokens: openid.TokenEndpointResponse,
): Promise<ProviderWord | Dead> {
  const signed = known(
    await verifyForeignJwt(tokens.id_token ?? '', keys, { now: Date.now(), singleUse: true }),
    `provider ${settings.id}`,
  );
  if ('dead' in signed) return { dead: `its ID token: ${signed.dead}` };

  const asking =
    metadata.userinfo_endpoint &&
    openid.fetchUserInfo(configure(metadata, settings), tokens.access_token, String(signed.claims.sub));
  const userinfo: ForeignClaims | undefined = asking ? await asking.catch(() => undefined) : {};
  // It came straight from the provider, and is where Keycloak puts roles. Its times are not the login's.
  const { iat: _iat, auth_time: _authTime, ...access } = unverified(tokens.access_token)?.payload ?? {};
  return { claims: { ...access, ...userinfo, ...signed.claims }, partial: !userinfo };
}

/** What the provider has against our credentials, if anything. It is asked to redeem a code that does not exist. */
export function credentialsFault(
  metadata: openid.ServerMetadata,
  settings: ProviderConfig,
  redirectUri: string,
): Promise<string | undefined> {
  const request = { code: 'config-check', redirect_uri: redirectUri, code_verifier: 'c'.repeat(43) };
  return asClient(metadata, settings, (configuration) =>
    openid.genericGrantRequest(configuration, 'authorization_code', request),
  ).then(
    () => 'its token endpoint took a made-up code',
    (error) => {
      const name = errorName(error);
      if (name === 'invalid_client' || name === 'unauthorized_client' || name === 'access_denied')
        return `it refuses client_id or client_secret (${name})`;
      return name ? undefined : `its token endpoint: ${error.message}`;
    },
  );
}
