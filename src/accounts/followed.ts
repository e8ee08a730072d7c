import { unavailable } from '../auth/errors.js';
import type { AccountKeeper } from '../auth/follow/context.js';
import { type AccountContext, updateAccount } from './manage.js';
import { provisionAccount } from './provision.js';

const MAX_TRIES = 20;

/** The changes that a provider's word makes to a built-in account. Like the commands, it works on the store itself. */
export function accountKeeper(context: AccountContext): AccountKeeper {
  const { accounts } = context.store;
  return {
    async setDisabled(id, disabled, by) {
      const { stored, record } = await updateAccount(context, id, ({ disabledBy }) =>
        disabled || disabledBy === 'provider' ? { disabled, disabledBy: 'provider', by } : {},
      );
      return record.disabled !== stored.disabled;
    },
    async setProfile(profile) {
      const stored = await accounts.find(profile.accountId);
      // It was asked just now, so it outranks even a token whose clock was ahead.
      const issuedAt = Math.max(profile.issuedAt, stored?.providedAt ?? 0);
      await provisionAccount(context, { ...profile, issuedAt }, false);
    },
    async passwordOf(id) {
      const stored = await accounts.find(id);
      return stored?.passwordHash ? { setAt: stored.passwordSetAt } : undefined;
    },
    async dropPassword(id) {
      for (let tries = 0; tries < MAX_TRIES; tries++) {
        const stored = await accounts.findDurable(id);
        if (!stored?.passwordHash) return;
        // The epoch stays, or TVs that signed in since would end. So does `importedHash`, or an old export would undo this.
        const { passwordHash: _hash, hashKind: _kind, ...rest } = stored;
        if (await accounts.replace({ ...rest, version: stored.version + 1 })) return;
      }
      throw unavailable('an account kept changing during its update');
    },
  };
}
