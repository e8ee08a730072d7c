import type { BaseContext } from '../context.js';
import { AuthError } from '../errors.js';
import { guard } from '../limits/limits.js';
import type { ActiveProfile } from '../records.js';
import type { Account, AccountDirectory, Profile } from './account.js';

type PinContext = BaseContext<'counters'> & { accounts: AccountDirectory };

/** A request's `login_user_profile` and `pin_code`. */
export interface ProfileSwitch {
  profileId?: string;
  pin?: string;
}

export const activeProfileOf = (profile: Profile): ActiveProfile => ({
  profileId: profile.id,
  childProfile: profile.isChild,
});

export function defaultProfile({ profiles }: Pick<Account, 'profiles'>): Profile {
  return profiles.find((profile) => profile.isDefault) ?? (profiles[0] as Profile);
}

export function findProfile(account: Account, id: string): Profile | undefined {
  return account.profiles.find((profile) => profile.id === id);
}

/** The profile named in a request's `field`, or the default if it names none. */
export function pickProfile(account: Account, id: string | undefined, field: string): Profile {
  const profile = id === undefined ? defaultProfile(account) : findProfile(account, id);
  if (!profile) throw new AuthError('invalid_profile', `The ${field} is not a profile of this account.`);
  return profile;
}

export function isOnChildProfile(account: Account, profile: ActiveProfile): boolean {
  return findProfile(account, profile.profileId)?.isChild ?? profile.childProfile;
}

/**
 * Where a session on `from` goes next: to the profile that it asks for, else its own, else (deleted) the default.
 * Any way from a child profile to an adult one needs the PIN. Wrong ones are counted against `pinSubject`.
 */
export async function switchProfile(
  context: PinContext,
  account: Account,
  from: ActiveProfile,
  { profileId, pin }: ProfileSwitch,
  pinSubject: string,
): Promise<ActiveProfile> {
  const to = pickProfile(account, profileId ?? findProfile(account, from.profileId)?.id, 'login_user_profile');
  if (account.hasPin && !to.isChild && isOnChildProfile(account, from)) {
    if (pin === undefined) throw new AuthError('pin_required');
    const right = await guard(context, [['wrong_pins_per_session', pinSubject]], async () =>
      (await context.accounts.verifyPin(account.id, pin.normalize('NFKC'))) ? true : undefined,
    );
    if (!right) throw new AuthError('pin_required', 'The pin_code is wrong.');
  }
  return activeProfileOf(to);
}
