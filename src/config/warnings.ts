import { boxKeyWarnings } from './box-keys.js';
import type { Config } from './schema.js';
import { oldTokensEnd } from './upstream.js';

/** What is valid, but most likely not what was meant. */
export function* configWarnings(config: Config, now: number): Generator<string> {
  for (const [index, client] of config.clients.entries()) {
    for (const key of ['redirect_uris', 'post_logout_redirect_uris'] as const) {
      for (const [position, uri] of client[key].entries()) {
        if (uri.includes('*'))
          yield `clients[${index}].${key}[${position}] has a *, which is never a wildcard here. List each URI.`;
      }
    }
    for (const warning of boxKeyWarnings(client)) yield `clients[${index}] ${warning}`;
    if (client.box && client.permissions.includes('manage_devices')) {
      yield `clients[${index}] is a box, so its manage_devices permission does nothing.`;
    }
  }
  for (const [index, rule] of config.old_tokens.entries()) {
    if (oldTokensEnd(rule) <= now) yield `old_tokens[${index}].until has passed, so no more boxes move in.`;
    if (rule.jwt && !rule.jwt.require && !rule.jwt.audience) {
      yield `old_tokens[${index}].jwt has no require. Name a claim that only refresh tokens have.`;
    }
    if (!rule.jwt || rule.clients.length <= 1) continue;
    for (const { client_id, permissions } of config.clients) {
      if (!rule.clients.includes(client_id) || !permissions.includes('manage_devices')) continue;
      yield `old_tokens[${index}] takes the same tokens for ${client_id}, which manages devices, as for other clients. Unless they name their client, give it an entry of its own, with a require that no box's token meets.`;
    }
  }
}
