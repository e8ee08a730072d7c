import { setTimeout as sleep } from 'node:timers/promises';
import type { Client } from '../clients/client.js';
import type { Core } from '../core.js';
import { unavailable } from '../errors.js';
import type { Refusal } from '../identity/provider.js';
import { newSessionId } from '../sessions/open.js';
import type { OldTokenRecord } from '../tables/old-tokens.js';
import { purgeTime } from '../time.js';
import { keepUntil, type OldTokenKey, save } from './records.js';
import { ASK_MS, type OldAnswer, type OldTokenSource } from './source.js';

const PURPOSE = 'old token answer';
/** How long an answer is held in memory for a store that is down. */
const KEEP_TRYING_MS = 120_000;

export interface KeptAnswer extends OldAnswer {
  /** The source's `token_url`, or its issuer. */
  source: string;
}

export const sourceName = ({ settings }: OldTokenSource): string => settings.token_url ?? settings.jwt?.issuer ?? '';

export const sealAnswer = (core: Core, id: string, answer: KeptAnswer): string => core.keys.seal(PURPOSE, id, answer);

export const openAnswer = (core: Core, { id, answer = '' }: OldTokenRecord): KeptAnswer | undefined =>
  core.keys.unseal(PURPOSE, id, answer);

/** The old server may have spent the token for this answer, so it is not given up at the store's first failure. */
async function keep(core: Core, fields: Omit<OldTokenRecord, 'version'>, replaces: string | undefined): Promise<void> {
  const giveUpAt = performance.now() + KEEP_TRYING_MS;
  do {
    try {
      const seen = await core.store.oldTokens.find(fields.id);
      if (seen?.spent || seen?.answer !== replaces || (await save(core, seen, fields))) return;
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

async function ask(core: Core, { source, client, token, key, seen }: Question): Promise<Refusal | undefined> {
  const before = seen?.answer ? seen : { ...key, clientId: client.id, purgeAt: purgeTime(core.now()) };
  let lease: OldTokenRecord | undefined;
  if (source.settings.token_url) {
    lease = await save(core, seen, { ...before, askingUntil: core.now() + ASK_MS + 5000 });
    if (!lease) return undefined;
  }
  const release = async (): Promise<unknown> => !lease || save(core, lease, { ...before, askingUntil: undefined });

  const said = await source.ask(token, client, core.now()).catch(async (error) => {
    await release();
    throw error;
  });
  // If the lease is gone, an earlier ask has just stored its answer, and was what spent the token.
  if ('refused' in said) return (await release()) ? said : undefined;
  const answer = sealAnswer(core, key.id, { ...said, source: sourceName(source) });
  const sessionId = seen?.sessionId ?? newSessionId();
  await keep(core, { ...key, clientId: client.id, answer, sessionId, purgeAt: keepUntil([source]) }, seen?.answer);
  return undefined;
}

/**
 * Asks a source about a token, and stores a good answer with the id of the one session that it can make. Only one
 * replica at a time asks an old server. Without a refusal, read the record again.
 */
export function askSource(core: Core, question: Question): Promise<Refusal | undefined> {
  const asking = ask(core, question).finally(() => core.unfinished.delete(asking));
  core.unfinished.add(asking);
  return asking;
}
