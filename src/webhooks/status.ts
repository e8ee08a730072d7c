import { SETTLE_MS } from '../auth/sessions/feeds.js';
import type { ChannelHealth } from '../auth/tables/webhooks.js';
import { toSeconds } from '../auth/time.js';
import { type Channel, channelsOf, type QueueContext } from './context.js';

export interface ChannelStatus extends ChannelHealth {
  channel: Channel;
  /** The process that has the lease, if any has. */
  sender?: string;
  /** Seconds by which first attempts are behind the stream. Unset until a server has run with this channel. */
  lag?: number;
  retries: number;
  /** Seconds since the oldest retry was queued; 0 with none. */
  oldestRetry: number;
}

async function statusOf({ store, now }: QueueContext, channel: Channel): Promise<ChannelStatus> {
  const [record, time, { count, firstQueuedAt = now() }] = await Promise.all([
    store.webhooks.find(channel.id),
    store.sessions.time(),
    store.webhookRetries.summary(channel.id),
  ]);
  return {
    channel,
    sender: record && record.leaseEnd > time ? record.holder : undefined,
    lag: record && Math.max(0, toSeconds(time - SETTLE_MS - record.cursor)),
    retries: count,
    oldestRetry: Math.max(0, toSeconds(now() - firstQueuedAt)),
    lastDeliveredAt: record?.lastDeliveredAt,
    lastFailure: record?.lastFailure,
  };
}

/** It comes from the store alone, so every replica and the command say the same. */
export function webhookStatus(context: QueueContext): Promise<ChannelStatus[]> {
  return Promise.all(context.config.webhooks.flatMap(channelsOf).map((channel) => statusOf(context, channel)));
}
