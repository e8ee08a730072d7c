import type { FollowConfig } from '../config/follow.js';
import type { ProviderConfig } from '../config/upstream.js';
import { peopleSource } from '../upstream/people-source.js';

/** For `config check --connect`. Throws all that has to be switched on at the provider, a line for each. */
export async function checkFollowing(settings: ProviderConfig, follow: FollowConfig): Promise<string> {
  const faults = await peopleSource(settings, follow).faults();
  if (faults.length > 0) throw new Error(['at the provider:', ...faults].join('\n       '));
  return follow.events
    ? 'its people and its event logs can be read'
    : `its people can be read. With no events, a change takes up to ${follow.every} s to arrive`;
}
