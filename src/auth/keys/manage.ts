import { randomBytes } from 'node:crypto';
import { longestLifetime } from '../../config/lifetimes.js';
import type { Config } from '../../config/schema.js';
import type { BaseContext, StoreContext } from '../context.js';
import type { KeyUse } from '../tables/keys.js';
import { after } from '../time.js';
import { newMaterial, seal, unseal } from './material.js';
import { type ScheduledKey, schedule } from './schedule.js';

const SIGNING_USES: KeyUse[] = ['ES256', 'RS256', 'refresh'];

export function tokenLifetime(config: Config, use: KeyUse): number {
  // A refresh token that is used in its last moment stays good for a lifetime more, in case the reply was lost.
  if (use === 'refresh') return 2 * longestLifetime(config, 'refresh_lifetime');
  // The pepper signs nothing. It is never removed, so it remembers the longest that any access token has lived.
  return longestLifetime(config, 'access_lifetime');
}

async function addKey(
  { config, now, store }: BaseContext<'keys'>,
  use: KeyUse,
  serial: number,
  lead: number,
): Promise<void> {
  const id = `${use}:${serial}`;
  const sealed = seal(config, id, await newMaterial(use));
  const createdAt = now();
  await store.keys.add({
    id,
    use,
    serial,
    kid: randomBytes(8).toString('hex'),
    sealed,
    createdAt,
    signsFrom: after(createdAt, lead),
    tokenLifetime: tokenLifetime(config, use),
  });
}

/** Makes the keys that the store lacks. */
export async function ensureKeys(context: BaseContext<'keys'>): Promise<void> {
  // The pepper goes first, and must open: of two processes with different secrets, the loser then adds nothing.
  for (const uses of [['pepper'] as KeyUse[], SIGNING_USES]) {
    const records = await context.store.keys.list();
    for (const record of records) unseal(context.config, record);
    const missing = uses.filter((use) => !records.some((record) => record.use === use));
    await Promise.all(missing.map((use) => addKey(context, use, 1, 0)));
  }
}

export async function listKeys({ store, now }: StoreContext<'keys'>): Promise<ScheduledKey[]> {
  return schedule(await store.keys.list(true), now()).filter((key) => key.use !== 'pepper');
}

/** Adds a key of each use that is published now and signs `lead` seconds later, and deletes the retired ones. */
export async function rotateKeys(context: BaseContext<'keys'>, lead: number): Promise<void> {
  const keys = await listKeys(context);
  for (const use of SIGNING_USES) {
    await addKey(context, use, (keys.findLast((key) => key.use === use)?.serial ?? 0) + 1, lead);
  }
  for (const key of keys) if (key.state === 'retired') await context.store.keys.remove(key.id);
}

/** Deletes a key ahead of time, so that what it signed is refused. */
export async function removeKey(context: StoreContext<'keys'>, kid: string): Promise<void> {
  const key = (await listKeys(context)).find((one) => one.kid === kid);
  if (!key) throw new Error(`no key has the kid ${kid}. See "sofakey keys list".`);
  if (key.state === 'signing') throw new Error(`${kid} still signs. Rotate, and remove it once the new key signs.`);
  await context.store.keys.remove(key.id);
}

/** Encrypts every key again under `secret`, so that `other_secrets` can go. Gives their number. */
export async function resealKeys({ config, store }: BaseContext<'keys'>): Promise<number> {
  const records = await store.keys.list();
  for (const record of records) await store.keys.reseal(record.id, seal(config, record.id, unseal(config, record)));
  return records.length;
}
