import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import type { FollowConfig } from '../../config/follow.js';
import { accountPrefix, type ProviderConfig } from '../../config/upstream.js';
import { asAuthError } from '../errors.js';
import type { Follower } from '../identity/identity.js';
import type { ProviderProfile } from '../people/account.js';
import type { FollowContext } from './context.js';
import { ProviderFollower } from './provider-follower.js';
import type { PeopleSource } from './source.js';
import { followStatus, isFollowed } from './status.js';

const TICK_MS = 2000;

/** Follows every provider that the config says to. With none, it does nothing and costs nothing. */
export class Followers implements Follower {
  #providers: ProviderConfig[] = [];
  #followers: ProviderFollower[] = [];
  readonly #stopping = new AbortController();
  /** The rounds, which never overlap, and the stops of followers that a reload has replaced. */
  #chain: Promise<unknown> = Promise.resolve();
  #isTicking = false;

  constructor(
    private readonly context: FollowContext,
    private readonly sourceFor: (provider: ProviderConfig, follow: FollowConfig) => PeopleSource,
  ) {}

  /** Takes up a config's providers. One whose settings are the same goes on as it was. */
  configure(providers: ProviderConfig[]): void {
    const earlier = this.#followers;
    this.#providers = providers;
    this.#followers = providers.flatMap((provider) => {
      if (!provider.follow) return [];
      const same = earlier.find((one) => isDeepStrictEqual(one.provider, provider));
      return (
        same ?? new ProviderFollower(this.context, provider, provider.follow, this.sourceFor(provider, provider.follow))
      );
    });
    for (const one of earlier) if (!this.#followers.includes(one)) void this.#inTurn(() => one.stop());
    if (!this.#isTicking && providers.some(isFollowed)) void this.#keepTicking();
  }

  async check(accountId: string, granting: boolean, oldTokenAt?: number): Promise<boolean> {
    if (this.#followers.length === 0) return false;
    const checks = this.#followersOf(accountId).map((one) => one.check(accountId, granting, oldTokenAt));
    return (await Promise.all(checks)).includes(true);
  }

  async introduce(accountId: string): Promise<ProviderProfile | undefined> {
    for (const one of this.#followersOf(accountId)) {
      const profile = await one.introduce(accountId);
      if (profile) return profile;
    }
    return undefined;
  }

  /** Does a round now, and waits for every check. For a test that moves the clock, and cannot wait for a tick. */
  async catchUp(): Promise<void> {
    const drained = () => Promise.all(this.#followers.map((one) => one.drained()));
    await drained();
    await this.#round();
    await drained();
    await this.#inTurn(() => this.#observe());
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#inTurn(() => Promise.all(this.#followers.map((one) => one.stop())));
  }

  #followersOf(accountId: string): ProviderFollower[] {
    const prefixes = this.#providers.map(accountPrefix).filter((prefix) => accountId.startsWith(prefix));
    return this.#followers.filter(({ provider }) => {
      const prefix = accountPrefix(provider);
      return prefixes.includes(prefix) && prefixes.every((other) => other.length <= prefix.length);
    });
  }

  #inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = this.#chain.then(work);
    this.#chain = result.catch(() => {});
    return result;
  }

  async #observe(): Promise<void> {
    const states = this.#providers.filter(isFollowed).map(async (provider) => {
      const { state, lagSeconds } = await followStatus(this.context, provider);
      const follower = this.#followers.find((one) => one.provider.id === provider.id);
      follower?.observe(state);
      return { id: provider.id, lagSeconds, braked: state.brakedAt !== undefined, waiting: follower?.waiting ?? 0 };
    });
    this.context.monitor.follow.state(await Promise.all(states));
  }

  #round(): Promise<void> {
    return this.#inTurn(async () => {
      await this.#observe();
      await Promise.all(this.#followers.map((one) => one.work()));
    });
  }

  async #keepTicking(): Promise<void> {
    this.#isTicking = true;
    const { signal } = this.#stopping;
    while (!signal.aborted) {
      await this.#round().catch((error) =>
        this.context.log.warn({ cause: asAuthError(error).cause }, 'following could not reach the store'),
      );
      await sleep(TICK_MS, undefined, { signal, ref: false }).catch(() => {});
    }
  }
}
