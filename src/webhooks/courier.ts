import type { ChannelHealth, Retry } from '../auth/tables/webhooks.js';
import { messageOf } from '../text/problems.js';
import type { Channel, Outcome, WebhookContext, WebhookMonitor } from './context.js';
import { buildMessage } from './events.js';
import { type Attempt, post } from './post.js';
import { postponed } from './retries.js';

const COMPLAIN_EVERY_MS = 60_000;

/** Makes one attempt at one event, and stores what is to become of it. */
export class Courier {
  readonly health: ChannelHealth = {};
  readonly #complainedAt = new Map<string, number>();

  /** A reload replaces `channel`, and the next attempt has the new URL and secrets. */
  constructor(
    private readonly context: WebhookContext,
    public channel: Channel,
    private readonly monitor?: WebhookMonitor,
  ) {}

  /**
   * Once this resolves, the event has been delivered, queued or given up. `queued` says that the store has the retry.
   * It gives no outcome for an event whose session is gone.
   */
  async deliver(retry: Retry, queued: boolean, signal: AbortSignal): Promise<Outcome | undefined> {
    const { webhookRetries } = this.context.store;
    const attempt = await this.#attempt(retry.sessionId, signal);
    const delivered = attempt?.outcome === 'delivered';
    // An attempt that a stop cut short says nothing of the endpoint.
    if (!delivered) signal.throwIfAborted();
    if (attempt) this.#record(attempt);
    const next = attempt && !delivered && postponed(this.context, retry, attempt);
    if (next) await webhookRetries.put(next);
    else if (queued) await webhookRetries.remove(retry.id);
    if (!next && !delivered) {
      this.monitor?.dropped(this.channel);
      this.complain('error', 'a webhook event was given up', attempt?.detail ?? 'its session is no longer stored');
    }
    return attempt?.outcome;
  }

  /** Logs each kind of trouble once a minute at most, as it tends to come for every event. */
  complain(level: 'warn' | 'error', message: string, cause: string): void {
    const last = this.#complainedAt.get(message);
    if (last !== undefined && performance.now() - last < COMPLAIN_EVERY_MS) return;
    this.#complainedAt.set(message, performance.now());
    this.context.log[level]({ webhook: this.channel.webhook.id, event: this.channel.event, cause }, message);
  }

  async #attempt(sessionId: string, signal: AbortSignal): Promise<Attempt | undefined> {
    try {
      const message = await buildMessage(this.context, this.channel.event, sessionId);
      return message && (await post(this.channel.webhook, message, signal));
    } catch (error) {
      return { outcome: 'unavailable', detail: `not sent: ${messageOf(error)}` };
    }
  }

  #record({ outcome, detail }: Attempt): void {
    this.monitor?.attempted(this.channel, outcome);
    if (outcome === 'delivered') {
      this.health.lastDeliveredAt = this.context.now();
      return;
    }
    this.health.lastFailure = { at: this.context.now(), cause: detail };
    this.complain('warn', 'a webhook event was not delivered', detail);
  }
}
