import { Counter, Gauge, type Registry } from 'prom-client';
import { type Channel, OUTCOMES, type QueueContext, type WebhookMonitor } from './context.js';
import { type ChannelStatus, webhookStatus } from './status.js';

const labelsOf = ({ webhook, event }: Channel) => ({ webhook: webhook.id, event });

/** Adds the `sofakey_webhook_*` metrics. The gauges are read from the store at each scrape. */
export function webhookMetrics(context: QueueContext, registry: Registry): WebhookMonitor {
  const describe = (name: string, help: string, ...moreLabels: string[]) => ({
    name: `sofakey_webhook_${name}`,
    help,
    labelNames: ['webhook', 'event', ...moreLabels],
    registers: [registry],
  });

  let reading: Promise<ChannelStatus[]> | undefined;
  function gauge(name: string, help: string, measure: (status: ChannelStatus) => number | undefined): void {
    new Gauge({
      ...describe(name, help),
      async collect() {
        // The gauges of one scrape share a reading. While the store is down they are absent, and the rest is served.
        reading ??= webhookStatus(context).catch(() => []);
        const statuses = await reading;
        reading = undefined;
        this.reset();
        for (const status of statuses) this.set(labelsOf(status.channel), measure(status) ?? 0);
      },
    });
  }
  gauge('lag_seconds', 'How far first attempts are behind the stream of events.', ({ lag }) => lag);
  gauge('retries', 'Events that wait for another attempt.', ({ retries }) => retries);
  gauge('oldest_retry_seconds', 'How long the oldest of them has waited.', ({ oldestRetry }) => oldestRetry);

  const attempts = new Counter(describe('attempts_total', 'Attempts to deliver an event.', 'outcome'));
  const dropped = new Counter(describe('dropped_total', 'Events that were given up.'));
  return {
    opened(channel) {
      for (const outcome of OUTCOMES) attempts.inc({ ...labelsOf(channel), outcome }, 0);
      dropped.inc(labelsOf(channel), 0);
    },
    attempted: (channel, outcome) => attempts.inc({ ...labelsOf(channel), outcome }),
    dropped: (channel) => dropped.inc(labelsOf(channel)),
  };
}
