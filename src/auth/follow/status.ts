import type { ProviderConfig } from '../../config/upstream.js';
import type { StoreContext } from '../context.js';
import type { Following } from '../tables/following.js';
import { followingOf } from './records.js';

export interface FollowStatus {
  state: Following;
  /** For how long a change at the provider may have gone without its effect here. */
  lagSeconds: number;
}

export const isFollowed = ({ follow, signals }: ProviderConfig): boolean =>
  follow !== undefined || signals !== undefined;

export async function followStatus(
  context: StoreContext<'following' | 'followed'>,
  { id, follow }: ProviderConfig,
): Promise<FollowStatus> {
  const [state, oldest] = await Promise.all([
    followingOf(context, id),
    follow && context.store.followed.oldestOwed(id),
  ]);
  const now = context.now();
  const since = Math.min(now, oldest?.since ?? now, (follow?.events ? state.readAt : undefined) ?? now);
  return { state, lagSeconds: Math.floor((now - since) / 1000) };
}
