import { LRUCache } from 'lru-cache';
import type { FollowConfig } from '../../config/follow.js';
import type { ProviderConfig } from '../../config/upstream.js';
import { withDeadline } from '../deadline.js';
import { AuthError } from '../errors.js';
import type { ProviderProfile } from '../people/account.js';
import type { Following } from '../tables/following.js';
import { after, UNKNOWN_TIME } from '../time.js';
import { checkAccount } from './check.js';
import type { FollowContext } from './context.js';
import { EventLog } from './event-log.js';
import { newcomerProfile } from './newcomer.js';
import { CheckQueue, type Lane } from './queue.js';
import { followedOf, updateFollowed, type Whom } from './records.js';
import type { PeopleSource } from './source.js';

/** How long a caller waits for a check. With what follows it, that stays under a second. */
const WAIT_MS = 900;
/** Nobody waits for a check that is further back in the queue than this. */
const QUEUE_MS = 500;
/** Whoever lets someone in wants a check that is at most this many seconds old. */
const GRANTING_SECONDS = 10;
/** After a check has failed, the account's uses do not ask again for this many seconds. */
const RETRY_SECONDS = 5;
const MAX_RETRY_SECONDS = 60;
/** By then, an owed check that keeps failing is left to the account's next use. */
const GIVE_UP_SECONDS = 86_400;
const GATHER_MS = 200;
const REMEMBERED = 200_000;
/** A failure is logged this often for each kind of work. The metrics count them all. */
const WARN_EVERY_MS = 10_000;

/** Decides when one provider is asked about which account. */
export class ProviderFollower {
  readonly #queue: CheckQueue;
  readonly #log: EventLog;
  /** Spares the store a read at each refresh. Another replica may have checked since, but never earlier. */
  readonly #checkedAt = new LRUCache<string, number>({ max: REMEMBERED });
  readonly #failedAt = new LRUCache<string, number>({ max: REMEMBERED / 10 });
  readonly #gathered = new Set<string>();
  /** For each account whose check a box waits for, when that box's old token was issued. */
  readonly #oldTokenAt = new LRUCache<string, number>({ max: REMEMBERED / 10 });
  readonly #warnedAt = new Map<string, number>();
  #state: Pick<Following, 'brakedAt' | 'staleBefore'> = {};
  #hasAdvised = false;
  #stopped = false;

  constructor(
    private readonly context: FollowContext,
    readonly provider: ProviderConfig,
    private readonly settings: FollowConfig,
    private readonly source: PeopleSource,
  ) {
    this.#queue = new CheckQueue(settings.max_rate, (accountId, lane) => this.#run(accountId, lane));
    this.#log = new EventLog(context, provider, source);
  }

  get waiting(): number {
    return this.#queue.waiting;
  }

  /** As `Follower.check`. */
  check(accountId: string, granting: boolean, oldTokenAt?: number): Promise<boolean> | false {
    const lane = granting ? 'granting' : 'routine';
    if (this.#isHalted() || this.#isFresh(this.#checkedAt.get(accountId), lane)) return false;
    if (after(this.#failedAt.get(accountId) ?? 0, RETRY_SECONDS) > this.context.now()) return false;
    if (lane === 'routine' && this.#queue.delayOf(lane) > QUEUE_MS) return this.#lookUpLater(accountId);
    if (oldTokenAt !== undefined) this.#oldTokenAt.set(accountId, oldTokenAt);
    return withDeadline(this.#checkIfDue(accountId, lane), 'a check', WAIT_MS).catch(() => false);
  }

  /** As `Follower.introduce`. */
  introduce(accountId: string): Promise<ProviderProfile | undefined> {
    return newcomerProfile(this.context, this.provider, this.source, accountId);
  }

  /** Takes up what the replicas share. */
  observe(state: Following): void {
    this.#state = state;
    if (this.#isHalted()) void this.#queue.clear();
  }

  /** If it is this process's turn, reads the event logs and queues the checks that are owed. */
  async work(): Promise<void> {
    const readAt = await this.#log.lead();
    if (readAt === undefined) return;
    // Also under the brake, since the provider's events expire.
    if (this.settings.events) await this.#log.read(readAt).catch((error) => this.#warn('read the event logs', error));
    if (!this.#hasAdvised) void this.#advise();
    if (this.#isHalted()) return;
    const limit = Math.min(this.settings.max_rate * 4, 1000);
    const owed = await this.context.store.followed.listOwed(this.provider.id, this.context.now(), limit);
    for (const { accountId } of owed) this.#queue.add(accountId, 'owed');
  }

  drained(): Promise<void> {
    return this.#queue.drained();
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    // If the store is down, the lease runs out by itself.
    await Promise.all([this.#queue.clear(), this.#log.resign().catch(() => {})]);
  }

  #isHalted(): boolean {
    return this.#stopped || this.#state.brakedAt !== undefined;
  }

  #whom(accountId: string): Whom {
    return { providerId: this.provider.id, accountId };
  }

  #isFresh(checkedAt: number | undefined, lane: Lane): boolean {
    if (checkedAt === undefined || checkedAt <= (this.#state.staleBefore ?? 0)) return false;
    const { every } = this.settings;
    return after(checkedAt, lane === 'granting' ? Math.min(every, GRANTING_SECONDS) : every) >= this.context.now();
  }

  /** Whether the store shows a check that is recent enough, by this process or another. */
  #adopt(accountId: string, checkedAt: number | undefined, lane: Lane): boolean {
    if (checkedAt !== undefined) this.#checkedAt.set(accountId, checkedAt);
    return this.#isFresh(checkedAt, lane);
  }

  async #queueIfDue(accountId: string, lane: Lane): Promise<void> {
    if (!this.#queue.has(accountId)) {
      const { checkedAt } = await followedOf(this.context, this.#whom(accountId));
      if (this.#adopt(accountId, checkedAt, lane) || this.#isHalted()) return;
    }
    this.#queue.add(accountId, lane);
  }

  async #checkIfDue(accountId: string, lane: Lane): Promise<boolean> {
    await this.#queueIfDue(accountId, lane);
    return this.#queue.startsWithin(accountId, QUEUE_MS) && this.#queue.outcome(accountId);
  }

  /** In a flood nobody waits for a check, so the accounts are gathered for a moment and share one read of the store. */
  #lookUpLater(accountId: string): false {
    if (this.#gathered.size === 0) setTimeout(() => this.#lookUpGathered(), GATHER_MS).unref();
    this.#gathered.add(accountId);
    return false;
  }

  #lookUpGathered(): void {
    const accountIds = this.#isHalted() ? [] : [...this.#gathered];
    this.#gathered.clear();
    // One that cannot be looked up is left to its next use.
    for (const accountId of accountIds) this.#queueIfDue(accountId, 'routine').catch(() => {});
  }

  async #run(accountId: string, lane: Lane): Promise<boolean> {
    const { context, provider } = this;
    try {
      const startedAt = context.now();
      const record = await followedOf(context, this.#whom(accountId));
      if (!record.owed && this.#adopt(accountId, record.checkedAt, lane)) return false;
      // A first check finds changes from years ago, which end only what is older still. Any later one finds news.
      const oldTokenAt = record.realm || record.owed ? UNKNOWN_TIME : this.#oldTokenAt.get(accountId);
      const outcome = await checkAccount(context, this.source, { provider, accountId, record, oldTokenAt });
      context.monitor.follow.check(provider.id, outcome);
      if (outcome !== 'held') this.#checkedAt.set(accountId, startedAt);
      return outcome === 'changed' || outcome === 'signed_out';
    } catch (error) {
      this.#failedAt.set(accountId, context.now());
      context.monitor.follow.check(provider.id, 'failed');
      this.#warn('check an account', error, accountId);
      // If this fails too, the check stays owed as it was.
      await this.#postpone(accountId).catch(() => {});
      return false;
    }
  }

  /** So that accounts whose checks keep failing do not stand in the way of the others. */
  async #postpone(accountId: string): Promise<void> {
    const now = this.context.now();
    await updateFollowed(this.context, this.#whom(accountId), ({ owed }) => {
      if (!owed) return undefined;
      const age = (now - owed.since) / 1000;
      const pause = Math.min(Math.max(Math.floor(age / 4), RETRY_SECONDS), MAX_RETRY_SECONDS);
      return { owed: age > GIVE_UP_SECONDS ? undefined : { ...owed, at: after(now, pause) } };
    });
  }

  /** An event log that is switched off looks just like one in which nothing happens, so it is asked about once. */
  async #advise(): Promise<void> {
    this.#hasAdvised = true;
    for (const fault of await this.source.faults().catch(() => [])) {
      this.context.log.warn(
        { provider: this.provider.id, cause: fault },
        'the provider is not fully set up to be followed',
      );
    }
  }

  #warn(work: string, error: unknown, accountId?: string): void {
    const now = performance.now();
    if (now - (this.#warnedAt.get(work) ?? Number.NEGATIVE_INFINITY) < WARN_EVERY_MS) return;
    this.#warnedAt.set(work, now);
    const cause = error instanceof AuthError ? error.cause : (error as Error).message;
    this.context.log.warn({ provider: this.provider.id, user_id: accountId, cause }, `following could not ${work}`);
  }
}
