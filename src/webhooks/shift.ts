import { setMaxListeners } from 'node:events';
import type { Progress } from '../auth/tables/webhooks.js';
import { messageOf } from '../text/problems.js';
import type { QueueContext } from './context.js';
import type { Courier } from './courier.js';
import { PAGE_SIZE } from './events.js';
import { Lane } from './lane.js';
import type { Pacer } from './pacer.js';
import { pause } from './pause.js';
import { StreamReader } from './reader.js';
import { newRetry } from './retries.js';

const LOOK_FOR_RETRIES_MS = 1000;
/** How long the attempts that are under way at the end may still take. */
const GRACE_MS = 2000;

/**
 * The sending of one channel, for as long as this process has its lease and the store answers.
 * New events and retries go in separate lanes, so that no number of failed events holds up a new one.
 */
export class Shift {
  readonly #ending = new AbortController();
  readonly #cutOff = new AbortController();
  readonly #reader: StreamReader;
  readonly #work: Promise<unknown>;

  constructor(
    private readonly context: QueueContext,
    private readonly courier: Courier,
    pacer: Pacer,
    from: Progress,
  ) {
    // Each attempt listens to it.
    setMaxListeners(0, this.#cutOff.signal);
    this.#reader = new StreamReader(context, courier.channel.event, from);
    const fail = (error: unknown): void => {
      if (!this.over) courier.complain('warn', 'a webhook is waiting for the store', messageOf(error));
      this.#ending.abort();
    };
    const run = async (feed: (lane: Lane) => Promise<void>): Promise<void> => {
      const lane = new Lane(pacer, this.#ending.signal, fail);
      await feed(lane).catch(fail);
      await lane.finished();
    };
    this.#work = Promise.all([run((lane) => this.#sendNew(lane)), run((lane) => this.#sendRetries(lane))]);
  }

  get over(): boolean {
    return this.#ending.signal.aborted;
  }

  progress(): Progress {
    return this.#reader.progress();
  }

  async end(): Promise<void> {
    this.#ending.abort();
    const timer = setTimeout(() => this.#cutOff.abort(), GRACE_MS);
    await this.#work;
    clearTimeout(timer);
  }

  async #sendNew(lane: Lane): Promise<void> {
    const { context, courier } = this;
    for await (const entry of this.#reader.read(this.#ending.signal)) {
      await lane.begin(async () => {
        const outcome = await courier.deliver(newRetry(context, courier.channel, entry), false, this.#cutOff.signal);
        this.#reader.acknowledge(entry);
        return outcome;
      });
      if (this.over) return;
    }
  }

  async #sendRetries(lane: Lane): Promise<void> {
    const { context, courier } = this;
    const underWay = new Set<string>();
    while (!this.over) {
      // Copied before the read: one that ends meanwhile may still be listed as it was.
      const taken = new Set(underWay);
      const due = await context.store.webhookRetries.listDue(courier.channel.id, context.now(), PAGE_SIZE);
      for (const retry of due.filter(({ id }) => !taken.has(id))) {
        underWay.add(retry.id);
        await lane.begin(() =>
          courier.deliver(retry, true, this.#cutOff.signal).finally(() => underWay.delete(retry.id)),
        );
        if (this.over) return;
      }
      if (due.length < PAGE_SIZE) await pause(LOOK_FOR_RETRIES_MS, this.#ending.signal);
    }
  }
}
