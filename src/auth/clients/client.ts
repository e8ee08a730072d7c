import { createSecretKey, type KeyObject } from 'node:crypto';
import { createLocalJWKSet, type JWTVerifyGetKey } from 'jose';
import { PATHS, publicUrl } from '../../config/paths.js';
import type { ClientConfig, Config, DeviceSettings, TokenSettings } from '../../config/schema.js';
import { getJson } from '../../jwks/fetch.js';
import { remoteKeySet } from '../../jwks/key-set.js';
import type { BaseContext } from '../context.js';
import { AuthError } from '../errors.js';
import type { Keyring } from '../keys/keyring.js';

export type Grant = ClientConfig['grants'][number];
export type Permission = ClientConfig['permissions'][number];

/** A configured client, with its overrides applied. */
export interface Client extends Omit<ClientConfig, 'client_id' | 'name' | 'device' | 'tokens'> {
  id: string;
  name: string;
  /** Where its pages are served, with no slash at the end: its brand's `url`, or the issuer. */
  pagesUrl: string;
  device: DeviceSettings & { verification_uri: string };
  tokens: TokenSettings;
  /** The key of its access tokens, if they are HS256. */
  sharedKey?: KeyObject;
  /** For `private_key_jwt`. */
  publicKeys?: JWTVerifyGetKey;
}

/** What it takes to tell which client is asking. */
export interface ClientContext extends BaseContext<'counters'> {
  clients: ReadonlyMap<string, Client>;
  keys: Keyring;
}

function overlay<Settings extends object>(base: Settings, own: Partial<Settings> = {}): Settings {
  return { ...base, ...Object.fromEntries(Object.entries(own).filter(([, value]) => value !== undefined)) };
}

function toClient(config: Config, { client_id, name, ...own }: ClientConfig): Client {
  const { user_code, ...ownDevice } = own.device ?? {};
  const device = overlay<DeviceSettings>(config.device, ownDevice);
  const tokens = overlay(config.tokens, own.tokens);
  const brandUrl = config.brands.find(({ id }) => id === own.brand)?.url;
  const brandPage = brandUrl && config.pages.enabled ? publicUrl(brandUrl, PATHS.device) : undefined;
  const hostedPage = config.pages.enabled ? publicUrl(config.issuer, PATHS.device) : '';
  const sharedSecret = tokens.algorithm === 'HS256' && tokens.shared_secret;
  const { jwks, jwks_uri } = own;
  return {
    ...own,
    publicKeys: jwks_uri ? remoteKeySet(() => getJson(jwks_uri)) : jwks && createLocalJWKSet(jwks),
    id: client_id,
    name: name ?? client_id,
    pagesUrl: publicUrl(brandUrl ?? config.issuer, ''),
    device: {
      ...device,
      user_code: overlay(device.user_code, user_code),
      verification_uri: ownDevice.verification_uri ?? brandPage ?? device.verification_uri ?? hostedPage,
    },
    tokens,
    sharedKey: sharedSecret ? createSecretKey(Buffer.from(sharedSecret)) : undefined,
  };
}

export function buildClients(config: Config): Map<string, Client> {
  return new Map(config.clients.map((client) => [client.client_id, toClient(config, client)]));
}

/** Whether it is meant for TVs, by its own word or by its grants. */
export const isForBoxes = ({ box, grants }: Client): boolean =>
  box || (grants.includes('device_code') && !grants.includes('authorization_code') && !grants.includes('password'));

export function requireGrant(client: Client, grant: Grant): void {
  if (client.grants.includes(grant)) return;
  throw new AuthError('unauthorized_client', `The client does not have the ${grant} grant.`);
}

export function requirePermission(client: Client, permission: Permission): void {
  if (client.permissions.includes(permission)) return;
  throw new AuthError('forbidden', `The client does not have the ${permission} permission.`);
}

/**
 * The scopes asked for, which must all be allowed; or all that are allowed if none is named (RFC 6749 3.3).
 * `within` is what an earlier grant gave, which cannot widen.
 */
export function grantScopes(client: Client, scope: string | undefined, within: string[] = client.scopes): string[] {
  const allowed = within.filter((one) => client.scopes.includes(one));
  // Some clients join scopes with commas, or encode their spaces twice.
  const named = (scope ?? '')
    .split(/\s+/)
    .flatMap((one) => (client.scopes.includes(one) ? [one] : one.split(/[,+]|%20/)));
  // OpenID clients ask for a refresh token with this scope. Here the client's grants decide that.
  const implied = (one: string): boolean =>
    one === 'offline_access' && client.grants.includes('refresh_token') && !allowed.includes(one);
  const asked = [...new Set(named)].filter((one) => one !== '' && !implied(one));
  if (asked.some((one) => !allowed.includes(one))) {
    throw new AuthError('invalid_scope', `The scope may only name: ${allowed.join(' ')}`);
  }
  return asked.length > 0 ? asked : allowed;
}

export const isConfidential = ({ secret, jwks, jwks_uri }: Client): boolean =>
  (secret ?? jwks ?? jwks_uri) !== undefined;
