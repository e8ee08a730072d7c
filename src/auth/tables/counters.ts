/** A count that starts again once its window has ended. */
export interface Count {
  count: number;
  windowEnd: number;
}

/** An attempt that is under way. It lapses by itself, so that a crash does not hold a place for long. */
export interface Lease {
  id: string;
  until: number;
}

export interface CounterRecord extends Count {
  id: string;
  leases: Lease[];
  purgeAt: number;
}

export interface CounterStore {
  /** As stored: its window may have ended. It sees every write acknowledged before the call. */
  find(key: string): Promise<Count | undefined>;
  /** The counters whose keys begin with this one and a colon. */
  listUnder(key: string, limit: number): Promise<CounterRecord[]>;
  remove(key: string): Promise<void>;
  /** Adds one and gives the new count. If no window is open, it opens one that ends at `windowEnd`. */
  add(key: string, now: number, windowEnd: number): Promise<Count>;
  /** Takes a lease if the count and the live leases together are below `limit`. */
  lease(key: string, lease: Lease, limit: number, now: number): Promise<Count & { granted: boolean }>;
  /** Returns a lease; with `failure`, also adds one as `add` does, in the same write. */
  settle(key: string, leaseId: string, failure?: { now: number; windowEnd: number }): Promise<void>;
}
