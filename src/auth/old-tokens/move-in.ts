import { setTimeout as sleep } from 'node:timers/promises';
import { type Client, isConfidential } from '../clients/client.js';
import { DEADLINE_MS, withDeadline } from '../deadline.js';
import { AuthError, unavailable } from '../errors.js';
import { unverified } from '../foreign/claims.js';
import { countRequest, guard, type Limit } from '../limits/limits.js';
import type { OldTokenRecord } from '../tables/old-tokens.js';
import type { RefreshClaims } from '../tokens/jwt.js';
import { type Dead, invalidGrant, type Unknown } from '../verdict.js';
import { askSource } from './ask.js';
import { openMovedSession } from './open.js';
import { clientNamedIn } from './owner.js';
import {
  asRefreshToken,
  keepUntil,
  type OldTokenKey,
  oldTokenKey,
  openSources,
  save,
  signedPartOf,
} from './records.js';
import type { OldTokenContext, OldTokenSource } from './source.js';

const PATIENCE_MS = DEADLINE_MS + 700;

/** An old token, as a request brings it. */
interface Offer {
  token: string;
  key: OldTokenKey;
  /** The client that the request names, if it names one. */
  named: Client | undefined;
  address(): string;
}

const limitFor = (context: OldTokenContext, { address }: Offer): Limit => [
  'failed_old_tokens_per_address',
  context.keys.hash('address', address()),
];

const isBeingAsked = ({ now }: OldTokenContext, { askingUntil = 0 }: OldTokenRecord): boolean => askingUntil > now();

/** A token that says whose it is, is neither sent to another server, nor held up by its outage. */
function sourcesFor(context: OldTokenContext, { named, token }: Offer): OldTokenSource[] {
  const sources = openSources(context, named);
  const issuer = unverified(token)?.payload.iss;
  const issuing = sources.filter((source) => source.issues(issuer));
  const verifying = issuing.filter(({ settings }) => settings.jwt);
  return [verifying, issuing].find((some) => some.length > 0) ?? sources;
}

/** Tries each source that may know the token. It is dead only if all say so. With nothing, one has answered or is being asked. */
async function askSources(context: OldTokenContext, offer: Offer): Promise<Dead | Unknown | undefined> {
  const { token, key, named } = offer;
  const owner = context.clients.get(clientNamedIn(unverified(token)?.payload) ?? '');
  const causes: string[] = [];
  let doubt: Unknown | undefined;
  let needsSecret = false;
  for (const source of sourcesFor(context, offer)) {
    const { clients } = source.settings;
    const client = named ?? (owner && clients.includes(owner.id) ? owner : context.clients.get(clients[0] as string));
    if (!client || (owner && owner !== client)) causes.push('it belongs to another client');
    else if (!named && isConfidential(client)) needsSecret = true;
    else {
      const seen = await context.store.oldTokens.find(key.id);
      if (seen && (seen.sessionId || seen.spent || isBeingAsked(context, seen))) return undefined;
      const refusal = await askSource(context, { source, client, token, key, seen });
      if (!refusal) return undefined;
      if ('unknown' in refusal) doubt ??= refusal;
      else causes.push(refusal.dead);
    }
  }
  // No source has been asked, so nothing is known of the token.
  if (needsSecret && !doubt && causes.length === 0) throw new AuthError('invalid_client');
  return doubt ?? { dead: causes.join('; ') };
}

/** Only a dead token counts against its address. */
async function askWithinLimit(context: OldTokenContext, offer: Offer): Promise<Dead | Unknown | undefined> {
  let refusal: Dead | Unknown | undefined;
  await guard(context, [limitFor(context, offer)], async () => {
    refusal = await askSources(context, offer);
    return refusal && 'dead' in refusal ? undefined : true;
  });
  return refusal;
}

function refuse(context: OldTokenContext, refusal: Dead | Unknown): AuthError {
  context.monitor.oldTokenRefused('dead' in refusal ? 'dead' : 'unknown');
  if ('unknown' in refusal) return unavailable(`an old token cannot be judged: ${refusal.unknown}`);
  const verdict = { dead: `an old token was refused: ${refusal.dead}` };
  return invalidGrant(verdict, 'The refresh_token is not valid, or its session has ended.');
}

async function resolve(context: OldTokenContext, offer: Offer): Promise<RefreshClaims | undefined> {
  const { key, named, token } = offer;
  const giveUpAt = performance.now() + PATIENCE_MS;
  do {
    const record = await context.store.oldTokens.find(key.id);
    let refusal: Dead | Unknown | undefined;
    if (record && isBeingAsked(context, record)) {
      await sleep(25);
    } else if (record?.spent || record?.sessionId) {
      if (record.tokenHash !== key.tokenHash || (named && named.id !== record.clientId)) return undefined;
      if (record.spent || !record.sessionId) return asRefreshToken(context, record);
      refusal = await openMovedSession(context, record, record.sessionId, token);
    } else if (openSources(context, named).length === 0) {
      return undefined;
    } else {
      refusal = await askWithinLimit(context, offer);
    }
    if (refusal) throw refuse(context, refusal);
  } while (performance.now() < giveUpAt);
  throw unavailable('another request is still asking the old server');
}

/**
 * Another server's refresh token, as the first refresh token of the one session that it makes. That holds past
 * `until` too, for a token that moved in before. Nothing, if it is no such token.
 */
export async function moveIn(
  context: OldTokenContext,
  named: Client | undefined,
  token: string,
  address: () => string,
): Promise<RefreshClaims | undefined> {
  const key = await oldTokenKey(context, token);
  // The work goes on past the deadline, so that a slow answer is kept for the box's next try.
  return key && withDeadline(resolve(context, { token, key, named, address }), 'the old server', PATIENCE_MS);
}

/** The record of a JWT whose signature a source has vouched for. Nothing, if it is dead. */
async function vouchedFor(context: OldTokenContext, offer: Offer): Promise<OldTokenRecord | undefined> {
  const refusal = await withDeadline(askWithinLimit(context, offer), 'the old server', PATIENCE_MS);
  if (refusal && 'dead' in refusal) return undefined;
  if (refusal) throw refuse(context, refusal);
  const record = await context.store.oldTokens.find(offer.key.id);
  if (!record?.sessionId && !record?.spent) throw unavailable('another request is still asking the old server');
  return record;
}

/** A box may sign out with its old token. That never moves in afterwards; if it already has, this gives its claims. */
export async function revokeOldToken(
  context: OldTokenContext,
  client: Client,
  token: string,
  address: () => string,
): Promise<RefreshClaims | undefined> {
  const key = await oldTokenKey(context, token);
  if (!key) return undefined;
  const offer = { token, key, named: client, address };
  const sources = openSources(context, client);
  let record = await context.store.oldTokens.find(key.id);
  if (!record?.spent && !record?.sessionId) {
    if (sources.length === 0) return undefined;
    // A JWT is stored under its header and payload, which anyone may have seen or guessed.
    const isJwt = signedPartOf(token) !== undefined;
    if (isJwt) record = await vouchedFor(context, offer);
    else await countRequest(context, limitFor(context, offer));
    if (isJwt && !record) return undefined;
  }
  if (record?.spent || record?.sessionId) {
    if (record.tokenHash !== key.tokenHash) return undefined;
    if (record.clientId !== client.id) throw new AuthError('invalid_grant', 'The token belongs to another client.');
    if (record.spent || sources.length === 0) return asRefreshToken(context, record);
  }
  const spent = { id: key.id, tokenHash: key.tokenHash, clientId: client.id, spent: true, purgeAt: keepUntil(sources) };
  if (!(await save(context, record, spent))) throw unavailable('an old token was moving in as it was revoked');
  return record && asRefreshToken(context, record);
}
