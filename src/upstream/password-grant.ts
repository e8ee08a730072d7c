import * as openid from 'openid-client';
import type { ForeignKeys } from '../auth/foreign/jwt.js';
import type { ProviderWord } from '../auth/identity/provider.js';
import type { Dead } from '../auth/verdict.js';
import type { ProviderConfig } from '../config/upstream.js';
import { asClient, errorName, readTokens, scopeOf, tokenEndpointFault } from './code-flow.js';

function askForTokens(metadata: openid.ServerMetadata, settings: ProviderConfig, fields: Record<string, string>) {
  return asClient(metadata, settings, (configuration) =>
    openid.genericGrantRequest(configuration, 'password', { ...fields, scope: scopeOf(settings) }),
  );
}

/** RFC 6749 4.3. Only `invalid_grant` is about the password. Any other refusal is the config's fault, and no guess. */
export async function redeemPassword(
  metadata: openid.ServerMetadata,
  settings: ProviderConfig,
  keys: ForeignKeys,
  credentials: { username: string; password: string },
): Promise<ProviderWord | Dead> {
  let tokens: Awaited<ReturnType<typeof askForTokens>>;
  try {
    tokens = await askForTokens(metadata, settings, credentials);
  } catch (thrown) {
    if (errorName(thrown) !== 'invalid_grant') throw tokenEndpointFault(thrown);
    // Not its description, which might quote what was typed.
    return { dead: 'it answered invalid_grant' };
  }
  const said = await readTokens(metadata, settings, keys, tokens);
  if ('dead' in said) throw new Error(said.dead);
  return said;
}

/** Why the provider would check no password, if so. It is asked about a name that nobody has. */
export function passwordGrantFault(
  metadata: openid.ServerMetadata,
  settings: ProviderConfig,
): Promise<string | undefined> {
  return askForTokens(metadata, settings, {
    username: `config-check-${crypto.randomUUID()}`,
    password: 'config-check',
  }).then(
    () => 'its token endpoint took a made-up password',
    (error) =>
      errorName(error) === 'invalid_grant'
        ? undefined
        : `password_grant: ${tokenEndpointFault(error).message}. Allow the client ${settings.client_id} the password grant, which Keycloak calls "Direct access grants"`,
  );
}
