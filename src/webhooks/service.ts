import type { Registry } from 'prom-client';
import type { Config } from '../config/schema.js';
import { channelsOf, type WebhookContext, type WebhookMonitor } from './context.js';
import { Pacer } from './pacer.js';
import { Sender } from './sender.js';

/** The senders of a process, one for each configured channel. With no webhook it does nothing at all. */
export class Webhooks {
  readonly #pacer = new Pacer();
  readonly #senders = new Map<string, Sender>();
  readonly #leaving = new Set<Promise<void>>();
  #monitor?: WebhookMonitor;

  constructor(private readonly context: WebhookContext) {}

  /** Resolves once each channel's start is stored, so that no event of this process can come before it. */
  async start(registry?: Registry): Promise<void> {
    if (registry) this.#monitor = (await import('./metrics.js')).webhookMetrics(this.context, registry);
    this.#follow(this.context.config);
    await Promise.all([...this.#senders.values()].map((sender) => sender.registered()));
  }

  prepareReload(config: Config): () => void {
    return () => this.#follow(config);
  }

  /** Saves the progress and gives the leases up, so that another replica goes on at once. */
  async stop(): Promise<void> {
    this.#follow({ webhooks: [] });
    await Promise.all(this.#leaving);
  }

  #follow({ webhooks }: Pick<Config, 'webhooks'>): void {
    const channels = webhooks.flatMap(channelsOf);
    for (const [id, sender] of this.#senders) {
      if (channels.some((channel) => channel.id === id)) continue;
      this.#senders.delete(id);
      const leaving = sender.stop().finally(() => this.#leaving.delete(leaving));
      this.#leaving.add(leaving);
    }
    for (const channel of channels) {
      const sender = this.#senders.get(channel.id);
      if (sender) sender.update(channel);
      else this.#senders.set(channel.id, new Sender(this.context, channel, this.#pacer, this.#monitor));
    }
  }
}
