// A channel is one type of event on its way to one webhook. Its records name sessions, and hold nothing of a person.

/** How far a channel has got through its stream. */
export interface Progress {
  /** Every event with an earlier stamp has been delivered, or waits for a retry. */
  cursor: number;
  /** The sessions from the cursor on of which that is also true, as far as is known. */
  done: string[];
}

export interface ChannelHealth {
  lastDeliveredAt?: number;
  lastFailure?: { at: number; cause: string };
}

export interface ChannelRecord extends Progress, ChannelHealth {
  id: string;
  version: number;
  /** The process that sends, until `leaseEnd` by the store's clock. */
  holder: string;
  leaseEnd: number;
  purgeAt: number;
}

export interface ChannelStore {
  find(id: string): Promise<ChannelRecord | undefined>;
  /** Stores the record if the stored one has that version, or, with none, if there is no such record. */
  replace(seenVersion: number | undefined, record: ChannelRecord): Promise<boolean>;
}

/** An entry of a stream. The event's body is built from the session each time that it is sent. */
export interface EventReference {
  sessionId: string;
  stamp: number;
}

export interface Retry extends EventReference {
  id: string;
  channel: string;
  failures: number;
  queuedAt: number;
  dueAt: number;
  purgeAt: number;
}

export interface RetryStore {
  /** Adds it, or replaces the one with its id. */
  put(retry: Retry): Promise<void>;
  remove(id: string): Promise<void>;
  /** Those that are due by `now`, the longest due first. */
  listDue(channel: string, now: number, limit: number): Promise<Retry[]>;
  /** Makes up to `limit` of those that are due later due at `now`, and gives their number. */
  hasten(channel: string, now: number, limit: number): Promise<number>;
  summary(channel: string): Promise<{ count: number; firstQueuedAt?: number }>;
}
