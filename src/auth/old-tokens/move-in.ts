import { setTimeout as sleep } from 'node:timers/promises';
import { type Client, isConfidential } from '../clients/client.js';
import type { Core } from '../core.js';
import { DEADLINE_MS, withDeadline } from '../deadline.js';
import { AuthError, unavailable } from '../errors.js';
import type { Refusal } from '../identity/provider.js';
import { countRequest, guard, type Limit } from '../limits/limits.js';
import type { OldTokenRecord } from '../tables/old-tokens.js';
import { type RefreshClaims, unverified } from '../tokens/jwt.js';
import { askSource } from './ask.js';
import { openMovedSession } from './open.js';
import { asRefreshToken, keepUntil, type OldTokenKey, oldTokenKey, openSources, save } from './records.js';

const PATIENCE_MS = DEADLINE_MS + 700;

const limitFor = (core: Core, address: () => string): Limit => [
  'failed_old_tokens_per_address',
  core.keys.hash('address', address()),
];

const isBeingAsked = ({ now }: Core, { askingUntil = 0 }: OldTokenRecord): boolean => askingUntil > now();

/** Tries each source that may know the token. With no refusal, one has answered or is being asked. */
async function askSources(
  core: Core,
  named: Client | undefined,
  token: string,
  key: OldTokenKey,
): Promise<Refusal | undefined> {
  const { iss, azp, client_id = azp } = unverified(token)?.payload ?? {};
  const owner = typeof client_id === 'string' ? core.clients.get(client_id) : undefined;
  const sources = openSources(core, named);
  // A token that can be verified here is neither sent to another server, nor held up by its outage.
  const verifying = sources.filter(({ settings }) => settings.jwt && settings.jwt.issuer === iss);
  const causes: string[] = [];
  for (const source of verifying.length > 0 ? verifying : sources) {
    const client = named ?? core.clients.get(source.settings.clients[0] as string);
    if (!client || (!named && isConfidential(client))) causes.push('the request does not authenticate its client');
    else if (owner && owner !== client) causes.push('it belongs to another client');
    else {
      const seen = await core.store.oldTokens.find(key.id);
      if (seen && (seen.sessionId || seen.spent || isBeingAsked(core, seen))) return undefined;
      const refusal = await askSource(core, { source, client, token, key, seen });
      if (!refusal) return undefined;
      causes.push(refusal.refused);
    }
  }
  return { refused: causes.join('; ') };
}

async function resolve(
  core: Core,
  named: Client | undefined,
  token: string,
  key: OldTokenKey,
  address: () => string,
): Promise<RefreshClaims | undefined> {
  const giveUpAt = performance.now() + PATIENCE_MS;
  do {
    const record = await core.store.oldTokens.find(key.id);
    let refusal: Refusal | undefined;
    if (record && isBeingAsked(core, record)) {
      await sleep(25);
    } else if (record?.spent || record?.sessionId) {
      if (record.tokenHash !== key.tokenHash || (named && named.id !== record.clientId)) return undefined;
      if (record.spent || !record.sessionId) return asRefreshToken(core, record);
      refusal = await openMovedSession(core, record, record.sessionId);
    } else if (openSources(core, named).length === 0) {
      return undefined;
    } else {
      await guard(core, [limitFor(core, address)], async () => {
        refusal = await askSources(core, named, token, key);
        return refusal ? undefined : true;
      });
    }
    if (refusal) {
      const detail = 'The refresh_token is not valid, or its session has ended.';
      throw new AuthError('invalid_grant', detail, { cause: `an old token was refused: ${refusal.refused}` });
    }
  } while (performance.now() < giveUpAt);
  throw unavailable('another request is still asking the old server');
}

/**
 * Another server's refresh token, as the first refresh token of the one session that it makes. That holds past
 * `until` too, for a token that moved in before. Nothing, if it is no such token.
 */
export async function moveIn(
  core: Core,
  named: Client | undefined,
  token: string,
  address: () => string,
): Promise<RefreshClaims | undefined> {
  const key = await oldTokenKey(core, token);
  // The work goes on past the deadline, so that a slow answer is kept for the box's next try.
  return key && withDeadline(resolve(core, named, token, key, address), 'the old server', PATIENCE_MS);
}

/** A box may sign out with its old token. That never moves in afterwards; if it already has, this gives its claims. */
export async function revokeOldToken(
  core: Core,
  client: Client,
  token: string,
  address: () => string,
): Promise<RefreshClaims | undefined> {
  const key = await oldTokenKey(core, token);
  if (!key) return undefined;
  const record = await core.store.oldTokens.find(key.id);
  if (record?.spent || record?.sessionId) {
    if (record.tokenHash !== key.tokenHash) return undefined;
    if (record.clientId !== client.id) throw new AuthError('invalid_grant', 'The token belongs to another client.');
    if (record.spent) return asRefreshToken(core, record);
  }
  const sources = openSources(core, client);
  if (sources.length === 0) return record && asRefreshToken(core, record);
  await countRequest(core, limitFor(core, address));
  if (!(await save(core, record, { ...key, clientId: client.id, spent: true, purgeAt: keepUntil(sources) }))) {
    throw unavailable('an old token was moving in as it was revoked');
  }
  return record && asRefreshToken(core, record);
}
