import { accountPrefix, type ProviderConfig } from '../../config/upstream.js';
import { unavailable } from '../errors.js';
import { flagsOf, standardClaims } from '../identity/from-provider.js';
import type { ProviderProfile } from '../people/account.js';
import { toSeconds } from '../time.js';
import type { FollowContext } from './context.js';
import type { PeopleSource } from './source.js';

/** What a first login would have said of someone. Nothing, if it would have made no account. */
export async function newcomerProfile(
  { now }: Pick<FollowContext, 'now'>,
  provider: ProviderConfig,
  source: PeopleSource,
  accountId: string,
): Promise<ProviderProfile | undefined> {
  if (!provider.create_accounts || provider.staff) return undefined;
  const issuedAt = toSeconds(now());
  const { person } = await source.ask(accountId.slice(accountPrefix(provider).length)).catch((error) => {
    throw unavailable(`provider ${provider.id}`, error);
  });
  if (!person || person.standing === 'disabled') return undefined;
  if (person.doubt) throw unavailable(`provider ${provider.id}: ${person.doubt}`);
  return { accountId, claims: standardClaims(person.claims), flags: flagsOf(provider, person), issuedAt };
}
