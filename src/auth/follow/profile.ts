import type { ProviderConfig } from '../../config/upstream.js';
import { flagsOf, standardClaims } from '../identity/from-provider.js';
import { isCurrent } from '../identity/identify.js';
import type { ProviderWord } from '../identity/provider.js';
import type { Account } from '../people/account.js';
import { toSeconds } from '../time.js';
import type { FollowContext } from './context.js';

/** Gives the account the provider's claims and flags, and says whether it changed. An empty claim is one to remove. */
export async function takeUpProfile(
  context: FollowContext,
  provider: ProviderConfig,
  account: Account,
  said: ProviderWord,
): Promise<boolean> {
  if (!account.builtIn) return false;
  const removed = Object.keys(account.claims).filter((name) => said.claims[name] === '');
  const profile = {
    claims: { ...standardClaims(said.claims), ...Object.fromEntries(removed.map((name) => [name, ''])) },
    flags: flagsOf(provider, said),
    // A second on, so that no token that has been issued so far puts the old roles back.
    issuedAt: toSeconds(context.now()) + 1,
  };
  if (isCurrent(account, profile)) return false;
  await context.keeper.setProfile({ ...profile, accountId: account.id });
  return true;
}
