import type { Outcome } from './context.js';
import type { Pacer } from './pacer.js';
import { pause } from './pause.js';

const WIDTH = 16;
/** After this many attempts in a row have found the endpoint unavailable, it is only probed until it answers. */
const OUTAGE_AFTER = 100;
const PROBE_EVERY_MS = 500;

/** Runs a bounded number of attempts side by side. A slow one takes up its own place, and no other. */
export class Lane {
  readonly #running = new Set<Promise<void>>();
  #unavailable = 0;
  #onRoom = (): void => {};

  constructor(
    private readonly pacer: Pacer,
    private readonly stopping: AbortSignal,
    private readonly onError: (error: unknown) => void,
  ) {}

  /** Resolves once the attempt has begun, or the lane is stopping. It takes one caller at a time. */
  async begin(attempt: () => Promise<Outcome | undefined>): Promise<void> {
    if (this.#running.size >= WIDTH) {
      await new Promise<void>((resolve) => {
        this.#onRoom = resolve;
      });
    }
    if (this.#unavailable >= OUTAGE_AFTER) await pause(PROBE_EVERY_MS, this.stopping);
    await this.pacer.turn();
    if (this.stopping.aborted) return;
    const running = attempt()
      .then((outcome) => {
        if (outcome) this.#unavailable = outcome === 'unavailable' ? this.#unavailable + 1 : 0;
      }, this.onError)
      .finally(() => {
        this.#running.delete(running);
        this.#onRoom();
      });
    this.#running.add(running);
  }

  async finished(): Promise<void> {
    await Promise.all(this.#running);
  }
}
