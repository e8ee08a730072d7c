import type { ChannelRecord, Progress } from '../auth/tables/webhooks.js';
import { messageOf } from '../text/problems.js';
import type { Channel, WebhookContext, WebhookMonitor } from './context.js';
import { Courier } from './courier.js';
import { ChannelLease } from './lease.js';
import type { Pacer } from './pacer.js';
import { pause } from './pause.js';
import { Shift } from './shift.js';

const TRY_LEASE_EVERY_MS = 1000;
const RENEW_EVERY_MS = 2000;

/** One process's part in one channel: it sends while it has the lease, and stands by while another has. */
export class Sender {
  readonly #stopping = new AbortController();
  readonly #courier: Courier;
  readonly #lease: ChannelLease;
  readonly #running: Promise<void>;
  /** Where the last shift ended. After an outage of the store, that is further than what was saved. */
  #reached?: Progress;

  constructor(
    private readonly context: WebhookContext,
    channel: Channel,
    private readonly pacer: Pacer,
    monitor?: WebhookMonitor,
  ) {
    monitor?.opened(channel);
    this.#courier = new Courier(context, channel, monitor);
    this.#lease = new ChannelLease(context, channel.id);
    this.#running = this.#run();
  }

  /** Resolves once the store knows where the channel starts. */
  async registered(): Promise<void> {
    await this.#lease.register();
  }

  update(channel: Channel): void {
    this.#courier.channel = channel;
  }

  stop(): Promise<void> {
    this.#stopping.abort();
    return this.#running;
  }

  async #run(): Promise<void> {
    const { signal } = this.#stopping;
    while (!signal.aborted) {
      try {
        const taken = await this.#lease.take();
        if (!taken?.kept) this.#reached = undefined;
        if (taken) await this.#hold(taken.record);
      } catch (error) {
        this.#courier.complain('warn', 'a webhook is waiting for the store', messageOf(error));
      }
      await pause(TRY_LEASE_EVERY_MS, signal);
    }
  }

  async #hold(taken: ChannelRecord): Promise<void> {
    const { signal } = this.#stopping;
    const { health } = this.#courier;
    const shift = new Shift(this.context, this.#courier, this.pacer, this.#reached ?? taken);
    let record: ChannelRecord | undefined = taken;
    try {
      while (record && !shift.over) {
        await pause(RENEW_EVERY_MS, signal);
        if (signal.aborted) break;
        // The list of what is done can be long, and only spares repeats. It is saved at a handover alone.
        record = await this.#lease.renew(record, { cursor: shift.progress().cursor, done: [], ...health });
      }
    } finally {
      await shift.end();
      this.#reached = shift.progress();
    }
    if (record && signal.aborted) await this.#lease.release(record, { ...this.#reached, ...health });
  }
}
