import { z } from 'zod';
import { PROMPTS, RESPONSE_MODES } from '../../auth/authorize/request.js';
import type { Grant } from '../../auth/clients/client.js';
import type { Core } from '../../auth/core.js';
import { DPOP_ALGORITHMS } from '../../auth/dpop/proof.js';
import { JWT_BEARER_GRANT } from '../../auth/grants/box-key.js';
import { LINK_GRANT } from '../../auth/grants/link.js';
import { PATHS, publicUrl } from '../../config/paths.js';
import type { Config } from '../../config/schema.js';
import { CLAIMS_BY_SCOPE } from '../../config/tokens.js';
import { ASYMMETRIC_ALGORITHMS } from '../../jwks/key-set.js';
import type { Route } from '../route.js';
import { GRANTS } from './token.js';
import { sendJson } from './wire.js';

/** How long keys and metadata may be cached. `keys rotate` publishes a key for twice this before it signs. */
const CACHE_SECONDS = 60;
const SECRET_METHODS = ['client_secret_basic', 'client_secret_post', 'private_key_jwt'];

/** RFC 8414 and OpenID Connect Discovery. Whatever has a default that is wrong for us is spelled out. */
function metadata({ issuer, pages, clients, tokens }: Config): object {
  const granted = (grant: Grant): boolean => clients.some(({ grants }) => grants.includes(grant));
  const offered: Record<string, boolean> = {
    authorization_code: pages.enabled,
    password: granted('password'),
    [LINK_GRANT]: granted('link_token'),
    [JWT_BEARER_GRANT]: granted('box_key'),
  };
  const url = (path: string): string => publicUrl(issuer, path);
  return {
    issuer,
    authorization_endpoint: pages.enabled ? url(PATHS.authorize) : undefined,
    end_session_endpoint: pages.enabled ? url(PATHS.logout) : undefined,
    device_authorization_endpoint: url(PATHS.deviceAuthorization),
    token_endpoint: url(PATHS.token),
    revocation_endpoint: url(PATHS.revoke),
    introspection_endpoint: url(PATHS.introspect),
    userinfo_endpoint: url(PATHS.userinfo),
    jwks_uri: url(PATHS.jwks),
    grant_types_supported: [...GRANTS.keys()].filter((grant) => offered[grant] ?? true),
    response_types_supported: ['code'],
    response_modes_supported: RESPONSE_MODES,
    scopes_supported: [...new Set(['openid', ...clients.flatMap((client) => client.scopes)])],
    claims_supported: ['sub', 'iss', 'auth_time', 'sid', ...[...CLAIMS_BY_SCOPE.values()].flat()],
    subject_types_supported: ['public'],
    id_token_signing_alg_values_supported: [
      ...new Set(['RS256', tokens.id_algorithm, ...clients.flatMap((client) => client.tokens?.id_algorithm ?? [])]),
    ],
    token_endpoint_auth_signing_alg_values_supported: ASYMMETRIC_ALGORITHMS,
    revocation_endpoint_auth_signing_alg_values_supported: ASYMMETRIC_ALGORITHMS,
    introspection_endpoint_auth_signing_alg_values_supported: ASYMMETRIC_ALGORITHMS,
    token_endpoint_auth_methods_supported: ['none', ...SECRET_METHODS],
    revocation_endpoint_auth_methods_supported: ['none', ...SECRET_METHODS],
    introspection_endpoint_auth_methods_supported: SECRET_METHODS,
    dpop_signing_alg_values_supported: clients.some(({ dpop }) => dpop !== 'off') ? DPOP_ALGORITHMS : undefined,
    code_challenge_methods_supported: ['S256'],
    prompt_values_supported: PROMPTS,
    authorization_response_iss_parameter_supported: true,
    request_uri_parameter_supported: false,
  };
}

export function discoveryRoutes(core: Core): Route[] {
  const publish = (
    path: string,
    id: string,
    summary: string,
    schema: z.ZodType,
    read: () => Promise<object>,
  ): Route => ({
    method: 'GET',
    path,
    operation: {
      id,
      summary,
      replies: { 200: { description: `May be cached for ${CACHE_SECONDS} seconds.`, schema } },
    },
    handle: async (ctx) => sendJson(ctx, 200, await read(), CACHE_SECONDS),
  });
  const document = metadata(core.config);
  const metadataSchema = z.looseObject({ issuer: z.string(), token_endpoint: z.string(), jwks_uri: z.string() });
  const jwksSchema = z.strictObject({
    keys: z.array(z.looseObject({ kid: z.string(), kty: z.string(), alg: z.string() })),
  });
  return [
    publish(
      PATHS.openidConfiguration,
      'openid_configuration',
      'OpenID Connect discovery',
      metadataSchema,
      async () => document,
    ),
    publish(PATHS.serverMetadata, 'oauth_metadata', 'Server metadata (RFC 8414)', metadataSchema, async () => document),
    publish(PATHS.jwks, 'jwks', 'The public keys (RFC 7517)', jwksSchema, async () => ({
      keys: await core.keys.published(),
    })),
  ];
}
