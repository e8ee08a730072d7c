import type { BaseContext } from '../context.js';
import { followedOf } from '../follow/records.js';
import { secondsOrNull } from './facts.js';

/** What each provider has said of an account. One that never spoke of it is left out. */
export async function providersWords(context: BaseContext<'followed'>, accountId: string) {
  const words = context.config.providers.map(async ({ id: providerId, follow, signals }) => {
    const record = await followedOf(context, { providerId, accountId });
    if (record.version === 0) return [];
    return {
      provider: providerId,
      followed: !!(follow || signals),
      disabled: record.disabled === true,
      checked_at: secondsOrNull(record.checkedAt),
      password_set_at: secondsOrNull(record.passwordAt),
      ended_before: secondsOrNull(record.endedBefore),
    };
  });
  return (await Promise.all(words)).flat();
}

/** The followed provider at which the account is disabled. It would undo an enabling that was made here. */
export async function disablingProvider(
  context: BaseContext<'followed'>,
  accountId: string,
): Promise<string | undefined> {
  return (await providersWords(context, accountId)).find(({ followed, disabled }) => followed && disabled)?.provider;
}
