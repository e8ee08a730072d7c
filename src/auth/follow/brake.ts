import type { ProviderConfig } from '../../config/upstream.js';
import type { BaseContext } from '../context.js';
import { countAt } from '../limits/limits.js';
import type { Following } from '../tables/following.js';
import { after } from '../time.js';
import { followingOf, updateFollowing } from './records.js';

// A wave of sign-outs is more likely a slip at the provider than its customers' wish, and cannot be undone.

type BrakeContext = BaseContext<'counters' | 'following'>;

/** For a config whose `limits.window` is 0, which turns the other limits off. */
const FALLBACK_WINDOW = 900;

const windowEnd = ({ config, now }: BrakeContext): number => after(now(), config.limits.window || FALLBACK_WINDOW);

const counterOf = ({ id, round = 0 }: Following): string => `follow:${id}:${round}`;

function limitOf({ follow, signals }: ProviderConfig, { allowance }: Following, now: number): number {
  return allowance && allowance.until > now ? allowance.count : ((follow ?? signals)?.max_sign_outs ?? 0);
}

/** Counts one account's sign-out, and says whether it may go ahead. The first one too many sets the brake. */
export async function maySignOut(context: BrakeContext, provider: ProviderConfig): Promise<boolean> {
  const state = await followingOf(context, provider.id);
  if (state.brakedAt !== undefined) return false;
  const now = context.now();
  const limit = limitOf(provider, state, now);
  const { count } = await context.store.counters.add(counterOf(state), now, windowEnd(context));
  if (limit === 0 || count <= limit) return true;
  await updateFollowing(context, provider.id, ({ round, brakedAt }) =>
    round === state.round && brakedAt === undefined ? { brakedAt: now } : undefined,
  );
  context.log.error(
    { provider: provider.id, max_sign_outs: limit },
    'following has stopped: the provider signs out too many accounts. See "sofakey follow status"',
  );
  return false;
}

/** Lifts the brake, and says whether it was set. `allow` takes the place of `max_sign_outs` for one window. */
export async function resumeFollowing(context: BrakeContext, providerId: string, allow?: number): Promise<boolean> {
  let wasSet = false;
  await updateFollowing(context, providerId, ({ brakedAt, round = 0 }) => {
    wasSet = brakedAt !== undefined;
    if (!wasSet && allow === undefined) return undefined;
    const allowance = allow === undefined ? undefined : { count: allow, until: windowEnd(context) };
    return { brakedAt: undefined, round: round + 1, allowance };
  });
  return wasSet;
}

/** The accounts that were signed out in this window, and how many may be. */
export async function signOutCount(
  context: BrakeContext,
  provider: ProviderConfig,
  state: Following,
): Promise<{ signOuts: number; maxSignOuts: number }> {
  const now = context.now();
  const maxSignOuts = limitOf(provider, state, now);
  const count = countAt(await context.store.counters.find(counterOf(state)), now);
  return { signOuts: maxSignOuts === 0 ? count : Math.min(count, maxSignOuts), maxSignOuts };
}
