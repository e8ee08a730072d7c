import { randomUUID } from 'node:crypto';
import { webhookStatus } from '../../dist/webhooks/status.js';
import { eventually, times } from '../support/system.js';

const WEEK_MS = 7 * 86_400_000;
/** More at once would miss the store's deadline on a busy machine. */
const AT_ONCE = 40;

/** Stores sessions and ends them, as a mass sign-out does. Gives their ids. */
export async function endMany(store, count, now = Date.now(), extra = {}) {
  const purgeAt = now + WEEK_MS;
  async function endOne() {
    const id = extra.id ?? randomUUID();
    await store.sessions.create({
      ...{ id, userId: randomUUID(), epoch: '', clientId: 'xyz123', grant: 'password', scopes: [] },
      ...{ generation: 0, tokenId: '', rotations: [], profileId: '', childProfile: false, deviceName: 'Living room' },
      ...{ authTime: now, createdAt: now, lastSeenAt: now, accessExpiresAt: now, expiresAt: purgeAt, purgeAt },
      ...extra,
    });
    await store.sessions.end(id, { endedAt: now, endReason: 'account_changed', purgeAt });
    return id;
  }
  const ids = [];
  while (ids.length < count) ids.push(...(await times(Math.min(AT_ONCE, count - ids.length), endOne)));
  return ids;
}

export const sessionsOf = (requests) => requests.map(({ data }) => data.session_id);

/** Waits until this many events are queued for a retry, over all channels, each after at least so many failures. */
export function queued({ context }, count, failures = 1) {
  return eventually(`${count} retries`, async () => {
    const channels = (await webhookStatus(context)).map(({ channel }) => channel.id);
    const lists = await Promise.all(channels.map((id) => context.store.webhookRetries.listDue(id, 9e15, 1000)));
    const retries = lists.flat();
    return retries.length === count && retries.every((retry) => retry.failures >= failures) && retries;
  });
}
