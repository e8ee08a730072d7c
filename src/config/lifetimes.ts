import type { Config } from './schema.js';

/** The longest that any client's tokens of one kind live, in seconds. */
export function longestLifetime(config: Config, key: 'access_lifetime' | 'refresh_lifetime'): number {
  const lifetimes = config.clients.map((client) => client.tokens?.[key] ?? config.tokens[key]);
  return lifetimes.length > 0 ? Math.max(...lifetimes) : config.tokens[key];
}
