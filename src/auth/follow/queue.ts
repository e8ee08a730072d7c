import { setTimeout as sleep } from 'node:timers/promises';

/** In order of haste: someone is being let in, an event log named the account, or its last check is old. */
const LANES = ['granting', 'owed', 'routine'] as const;
export type Lane = (typeof LANES)[number];

/** Past this, an account is not queued, and its next use asks again. */
const MAX_IN_LANE = 100_000;

interface Job {
  /** Unset once it has started. */
  lane?: Lane;
  /** Made only for a job that someone waits for. */
  done?: Promise<boolean>;
  finish?(changed: boolean): void;
}

function hastens({ lane: from, done }: Job, to: Lane): boolean {
  // Nobody waits for a check that is far back among those of a fleet that signs in at once.
  if (from === 'granting') return to === 'owed' && !done;
  return from !== undefined && LANES.indexOf(to) < LANES.indexOf(from);
}

/** Starts checks evenly, no faster than a rate, and one at a time for each account. */
export class CheckQueue {
  readonly #jobs = new Map<string, Job>();
  readonly #lanes: Record<Lane, Set<string>> = { granting: new Set(), owed: new Set(), routine: new Set() };
  readonly #running = new Set<Promise<void>>();
  #nextStart = 0;
  #lastLane?: Lane;
  #pumping = false;

  /** `run` never rejects. */
  constructor(
    private readonly perSecond: number,
    private readonly run: (accountId: string, lane: Lane) => Promise<boolean>,
  ) {}

  get waiting(): number {
    return this.#jobs.size - this.#running.size;
  }

  has(accountId: string): boolean {
    return this.#jobs.has(accountId);
  }

  /** Queues a check, or hastens the one that is queued. */
  add(accountId: string, lane: Lane): void {
    const job = this.#jobs.get(accountId);
    if (job && !hastens(job, lane)) return;
    if (this.#lanes[lane].size >= MAX_IN_LANE) return;
    if (job?.lane) this.#lanes[job.lane].delete(accountId);
    this.#jobs.set(accountId, Object.assign(job ?? {}, { lane }));
    this.#lanes[lane].add(accountId);
    if (!this.#pumping) void this.#pump();
  }

  /** How long the last check in this lane has to wait, in milliseconds. */
  delayOf(lane: Lane): number {
    const queued = LANES.slice(0, LANES.indexOf(lane) + 1).reduce((sum, one) => sum + this.#lanes[one].size, 0);
    return (Math.max(queued - 1, 0) * 1000) / this.perSecond;
  }

  /** Whether the account's check has started, or is sure to within this time. */
  startsWithin(accountId: string, milliseconds: number): boolean {
    const lane = this.#jobs.get(accountId)?.lane;
    return lane ? this.delayOf(lane) <= milliseconds : this.has(accountId);
  }

  /** Whether the account's check changed anything, once it is over. */
  outcome(accountId: string): Promise<boolean> {
    const job = this.#jobs.get(accountId);
    if (!job) return Promise.resolve(false);
    job.done ??= new Promise((resolve) => {
      job.finish = resolve;
    });
    return job.done;
  }

  /** Drops the checks that have not started, and waits for those that have. */
  async clear(): Promise<void> {
    for (const lane of Object.values(this.#lanes)) {
      for (const accountId of lane) this.#finish(accountId, false);
      lane.clear();
    }
    await Promise.all(this.#running);
  }

  /** Waits for the checks that are queued or under way now. */
  async drained(): Promise<void> {
    await Promise.all([...this.#jobs.keys()].map((accountId) => this.outcome(accountId)));
  }

  #finish(accountId: string, changed: boolean): void {
    this.#jobs.get(accountId)?.finish?.(changed);
    this.#jobs.delete(accountId);
  }

  #startNext(): void {
    // The first two take turns, or a fleet that signs in at once would put every sign-out off for hours.
    const isOwedNext = this.#lastLane === 'granting' && this.#lanes.owed.size > 0;
    const lane = isOwedNext ? 'owed' : LANES.find((one) => this.#lanes[one].size > 0);
    if (!lane) return;
    this.#lastLane = lane;
    const [accountId = ''] = this.#lanes[lane];
    this.#lanes[lane].delete(accountId);
    Object.assign(this.#jobs.get(accountId) ?? {}, { lane: undefined });
    const running = this.run(accountId, lane).then((changed) => {
      this.#running.delete(running);
      this.#finish(accountId, changed);
    });
    this.#running.add(running);
    this.#nextStart = performance.now() + 1000 / this.perSecond;
  }

  async #pump(): Promise<void> {
    this.#pumping = true;
    while (this.waiting > 0) {
      const pause = this.#nextStart - performance.now();
      if (pause > 0) await sleep(Math.ceil(pause), undefined, { ref: false });
      else this.#startNext();
    }
    this.#pumping = false;
  }
}
