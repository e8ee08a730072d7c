import { performance } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';

/** Events go in bursts, so that those of one burst share their reads of the store. */
const BURST_MS = 500;
const SMALLEST_BURST = 16;
const LARGEST_BURST = 512;
const GROWTH = 16;
/** The share of its time that the event loop may be at work before webhooks give way. */
const BUSY = 0.7;

/** Shares out what time a process can spare: 32 events a second when it is busy, and up to 1,024 when it is not. */
export class Pacer {
  #size = SMALLEST_BURST;
  #left = 0;
  #burstEnd = 0;
  #load = performance.eventLoopUtilization();
  #queue = Promise.resolve();

  /** Resolves when one more event may be sent. Turns are given in the order that they were asked for. */
  turn(): Promise<void> {
    this.#queue = this.#queue.then(() => this.#take());
    return this.#queue;
  }

  async #take(): Promise<void> {
    const remaining = this.#burstEnd - performance.now();
    if (this.#left === 0 && remaining > 0) await sleep(remaining);
    if (this.#left === 0 || remaining <= 0) this.#startBurst();
    this.#left--;
  }

  #startBurst(): void {
    const busy = performance.eventLoopUtilization(this.#load).utilization > BUSY;
    this.#load = performance.eventLoopUtilization();
    this.#size = busy
      ? Math.max(SMALLEST_BURST, Math.floor(this.#size / 4))
      : Math.min(LARGEST_BURST, this.#size + GROWTH);
    this.#left = this.#size;
    this.#burstEnd = performance.now() + BURST_MS;
  }
}
