import type { Client } from '../auth/clients/client.js';
import type { BaseContext } from '../auth/context.js';
import type { AccountDirectory } from '../auth/people/account.js';
import type { WebhookConfig, WebhookEvent } from '../config/webhooks.js';

/** Enough to see and to queue events, as the commands do. */
export type QueueContext = BaseContext<'sessions' | 'webhooks' | 'webhookRetries'>;

/** Enough to send them. */
export interface WebhookContext extends QueueContext {
  accounts: Pick<AccountDirectory, 'get'>;
  clients: ReadonlyMap<string, Pick<Client, 'brand' | 'pagesUrl'>>;
}

/** One type of event on its way to one webhook. Each has a cursor, a lease and retries of its own. */
export interface Channel {
  id: string;
  event: WebhookEvent;
  webhook: WebhookConfig;
}

export function channelsOf(webhook: WebhookConfig): Channel[] {
  return [...new Set(webhook.events)].map((event) => ({ id: `${webhook.id}/${event}`, event, webhook }));
}

/** `refused`: the endpoint turned this event down. `unavailable`: it, or the account service, could take none. */
export const OUTCOMES = ['delivered', 'refused', 'unavailable'] as const;

export type Outcome = (typeof OUTCOMES)[number];

export interface WebhookMonitor {
  /** Starts the channel's counters at zero, so that the first of anything shows as an increase. */
  opened(channel: Channel): void;
  attempted(channel: Channel, outcome: Outcome): void;
  dropped(channel: Channel): void;
}
