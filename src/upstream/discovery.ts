import type { ServerMetadata } from 'openid-client';
import { isSecureUrl, PATHS, publicUrl } from '../config/paths.js';
import type { ProviderConfig } from '../config/upstream.js';
import { getJson } from '../jwks/fetch.js';

/** However many ask, the provider is asked once in this time. */
const COOLDOWN_MS = 1000;

async function discover(settings: ProviderConfig): Promise<ServerMetadata> {
  const { issuer, client_id, jwks_uri, shared_secret } = settings;
  const url = settings.discovery_url ?? publicUrl(issuer, PATHS.openidConfiguration);
  const metadata = await getJson(url, settings.timeout * 1000);
  if (metadata.issuer !== issuer) {
    throw new Error(
      `${url} gives the issuer as ${JSON.stringify(metadata.issuer)?.slice(0, 200)}, and issuer must be the same to the letter`,
    );
  }
  const needed = [
    ...(jwks_uri || shared_secret ? [] : ['jwks_uri']),
    ...(client_id ? ['authorization_endpoint', 'token_endpoint'] : []),
  ];
  if (metadata.userinfo_endpoint !== undefined && client_id) needed.push('userinfo_endpoint');
  const lacking = needed.find((name) => !isSecureUrl(String(metadata[name])));
  if (lacking) throw new Error(`${url} has no https ${lacking}`);
  return metadata as ServerMetadata;
}

/** A provider's metadata. Nothing is fetched until it is needed, so sofakey starts without the provider. */
export class Discovery {
  known?: ServerMetadata;
  #latest?: Promise<ServerMetadata>;
  #settledAt = 0;

  constructor(private readonly settings: ProviderConfig) {}

  /** As it is now, which also shows that the provider is up. */
  current(): Promise<ServerMetadata> {
    if (!this.#latest || performance.now() - this.#settledAt >= COOLDOWN_MS) {
      this.#settledAt = Number.POSITIVE_INFINITY;
      this.#latest = this.#fetch();
    }
    return this.#latest;
  }

  async any(): Promise<ServerMetadata> {
    return this.known ?? this.current();
  }

  async #fetch(): Promise<ServerMetadata> {
    try {
      this.known = await discover(this.settings);
      return this.known;
    } finally {
      this.#settledAt = performance.now();
    }
  }
}
