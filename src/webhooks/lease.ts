import { randomBytes } from 'node:crypto';
import { hostname } from 'node:os';
import type { ChannelHealth, ChannelRecord, Progress } from '../auth/tables/webhooks.js';
import { after, purgeTime } from '../auth/time.js';
import type { QueueContext } from './context.js';

const LEASE_MS = 10_000;

/** The right to send one channel's events. Its record also holds the progress, so only the holder can move that. */
export class ChannelLease {
  readonly #holder = `${hostname()}:${process.pid}:${randomBytes(3).toString('hex')}`;
  readonly #configuredAt: number;

  constructor(
    private readonly context: QueueContext,
    private readonly channelId: string,
  ) {
    this.#configuredAt = context.now();
  }

  /** The channel's record. A new one starts from when this process learnt of the channel, even if the store was down. */
  async register(): Promise<ChannelRecord> {
    const { store, now } = this.context;
    for (;;) {
      const found = await store.webhooks.find(this.channelId);
      if (found) return found;
      const time = await store.sessions.time();
      const cursor = time - Math.max(0, now() - this.#configuredAt);
      const fresh = { id: this.channelId, version: 1, holder: '', leaseEnd: 0, cursor, done: [] };
      await store.webhooks.replace(undefined, { ...fresh, purgeAt: this.#purgeAt(time) });
    }
  }

  /** Takes the lease if it is free, and gives the record as it now is. `kept`: nobody else has held it since we did. */
  async take(): Promise<{ record: ChannelRecord; kept: boolean } | undefined> {
    const found = await this.register();
    const kept = found.holder === this.#holder;
    if (!kept && found.leaseEnd > (await this.context.store.sessions.time())) return undefined;
    const record = await this.#write(found, {}, true);
    return record && { record, kept };
  }

  /** Nothing if another process has taken the lease. */
  renew(seen: ChannelRecord, state: Progress & ChannelHealth): Promise<ChannelRecord | undefined> {
    return this.#write(seen, state, true);
  }

  async release(seen: ChannelRecord, state: Progress & ChannelHealth): Promise<void> {
    await this.#write(seen, state, false);
  }

  async #write(seen: ChannelRecord, state: object, hold: boolean): Promise<ChannelRecord | undefined> {
    const { sessions, webhooks } = this.context.store;
    const time = await sessions.time();
    const lease = hold ? { holder: this.#holder, leaseEnd: time + LEASE_MS } : { holder: '', leaseEnd: 0 };
    const next = { ...seen, ...state, ...lease, version: seen.version + 1, purgeAt: this.#purgeAt(time) };
    return (await webhooks.replace(seen.version, next)) ? next : undefined;
  }

  /** A webhook that has left the config is forgotten once its events are. */
  #purgeAt(time: number): number {
    return purgeTime(after(time, this.context.config.revocations.retention));
  }
}
