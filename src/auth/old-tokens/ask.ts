import { setTimeout as sleep } from 'node:timers/promises';
import type { Client } from '../clients/client.js';
import { unavailable } from '../errors.js';
import { newSessionId } from '../sessions/open.js';
import type { OldTokenRecord } from '../tables/old-tokens.js';
import { purgeTime } from '../time.js';
import type { Dead, Unknown } from '../verdict.js';
import { sealAnswer, sourceName } from './answer.js';
import { keepUntil, type OldTokenKey, save } from './records.js';
import { ASK_MS, type OldTokenContext, type OldTokenSource } from './source.js';

/** How long an answer is held in memory for a store that is down. */
const KEEP_TRYING_MS = 120_000;

/** The old server may have spent the token for this answer, so it is not given up at the store's first failure. */
async function keep(
  context: OldTokenContext,
  fields: Omit<OldTokenRecord, 'version'>,
  replaces: string | undefined,
): Promise<void> {
  const giveUpAt = performance.now() + KEEP_TRYING_MS;
  do {
    try {
      const seen = await context.store.oldTokens.find(fields.id);
      if (seen?.spent || seen?.answer !== replaces || (await save(context, seen, fields))) return;
    } catch {
      await sleep(200, undefined, { ref: false });
    }
  } while (performance.now() < giveUpAt);
  throw unavailable('the old server’s answer could not be stored');
}

export interface Question {
  source: OldTokenSource;
  client: Client;
  /** The old token; or, to renew an answer, the successor that came with it. */
  token: string;
  key: OldTokenKey;
  /** The record as it was last read. */
  seen: OldTokenRecord | undefined;
}

async function ask(
  context: OldTokenContext,
  { source, client, token, key, seen }: Question,
): Promise<Dead | Unknown | undefined> {
  const before = seen?.answer ? seen : { ...key, clientId: client.id, purgeAt: purgeTime(context.now()) };
  let lease: OldTokenRecord | undefined;
  if (source.settings.token_url) {
    lease = await save(context, seen, { ...before, askingUntil: context.now() + ASK_MS + 5000 });
    if (!lease) return undefined;
  }
  const said = await source.ask(token, client, context.now());
  if (!('claims' in said)) {
    // If the lease is gone, an earlier ask has just stored its answer, and was what spent the token.
    const released = !lease || (await save(context, lease, { ...before, askingUntil: undefined }));
    return released ? said : undefined;
  }
  const answer = sealAnswer(context, key.id, {
    ...said,
    source: sourceName(source),
    successor: said.tokens?.refresh,
    whole: true,
  });
  const sessionId = seen?.sessionId ?? newSessionId();
  await keep(context, { ...key, clientId: client.id, answer, sessionId, purgeAt: keepUntil([source]) }, seen?.answer);
  return undefined;
}

/**
 * Asks a source about a token, and stores a good answer with the id of the one session that it can make. Only one
 * replica at a time asks an old server. If it gives nothing, read the record again.
 */
export function askSource(context: OldTokenContext, question: Question): Promise<Dead | Unknown | undefined> {
  const asking = ask(context, question).finally(() => context.unfinished.delete(asking));
  context.unfinished.add(asking);
  return asking;
}
