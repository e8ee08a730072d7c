import { boxKeyWarnings } from './box-keys.js';
import { publicUrl } from './paths.js';
import type { Config } from './schema.js';
import { accountPrefix, type OldTokensConfig, oldTokensEnd, type ProviderConfig } from './upstream.js';

/** A provider that is this old server, and whose accounts its tokens would miss. */
function missedProvider({ providers }: Config, rule: OldTokensConfig): ProviderConfig | undefined {
  const { token_url, jwt, account } = rule;
  const same = providers.filter(
    ({ issuer }) => jwt?.issuer === issuer || token_url?.startsWith(publicUrl(issuer, '/')),
  );
  const reaches = (one: ProviderConfig): boolean =>
    rule.provider === undefined
      ? account.is === 'id' && account.prefix === accountPrefix(one) && account.claim === one.subject_claim
      : providers.some((named) => named.id === rule.provider && accountPrefix(named) === accountPrefix(one));
  return same.some(reaches) ? undefined : same[0];
}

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
  for (const [index, { subject_claim }] of config.providers.entries()) {
    if (['preferred_username', 'name', 'nickname', 'upn'].includes(subject_claim))
      yield `providers[${index}].subject_claim is ${subject_claim}, which can pass to another person, and the account with it.`;
  }
  for (const [index, rule] of config.old_tokens.entries()) {
    const missed = missedProvider(config, rule);
    if (missed) {
      yield `old_tokens[${index}] takes the tokens of the provider ${missed.id}, but would not reach its accounts, so a box and its owner's phone would get two. Set provider: ${missed.id} in place of account.`;
    }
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
