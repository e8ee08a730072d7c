import type { Channel, QueueContext } from './context.js';
import { eventsBetween } from './events.js';
import { newRetry } from './retries.js';

const HASTEN_AT_ONCE = 1000;

/** Queues the stored events of a span of time for a server to send, delivered before or not. Gives their number. */
export async function replaySpan(
  context: QueueContext,
  channel: Channel,
  from: number,
  until: number,
): Promise<number> {
  let count = 0;
  for await (const page of eventsBetween(context, channel.event, from, until)) {
    await Promise.all(page.map((entry) => context.store.webhookRetries.put(newRetry(context, channel, entry))));
    count += page.length;
  }
  return count;
}

/** Makes the events that wait for a retry due now, and gives their number. */
export async function replayWaiting({ store, now }: QueueContext, channel: Channel): Promise<number> {
  const dueAt = now();
  const { count } = await store.webhookRetries.summary(channel.id);
  // Bounded by the count, since a running server postpones again those that still fail.
  for (let left = count; left > 0; left -= HASTEN_AT_ONCE) {
    if ((await store.webhookRetries.hasten(channel.id, dueAt, HASTEN_AT_ONCE)) < HASTEN_AT_ONCE) break;
  }
  return count;
}
