import { randomUUID } from 'node:crypto';
import { AuthError } from '../errors.js';
import type { Account, AccountDirectory, BuiltInAccounts, Profile, ProfileChange } from './account.js';
import { profileKey } from './account.js';

// What a household may change by itself.

interface HouseholdContext {
  accounts: AccountDirectory;
}

/** Whoever has been let manage the account. */
interface Household {
  account: Account;
}

function serviceOf(context: HouseholdContext, { account }: Household): BuiltInAccounts {
  if (account.builtIn) return context.accounts.builtIn;
  throw new AuthError('forbidden', 'Profiles and the PIN are kept by the operator’s own account service.');
}

/** Imports match profiles by name, and a form that is sent twice must not add two. */
function requireFreeName({ profiles }: Account, name: string | undefined, ownId?: string): void {
  if (name === undefined || !profiles.some((one) => one.id !== ownId && profileKey(one.name) === profileKey(name)))
    return;
  throw new AuthError('profile_name_taken');
}

const profileIn = (account: Account, id: string): Profile => account.profiles.find((one) => one.id === id) as Profile;

export async function addProfile(
  context: HouseholdContext,
  household: Household,
  fields: ProfileChange & { name: string },
): Promise<Profile> {
  const service = serviceOf(context, household);
  requireFreeName(household.account, fields.name);
  const profile = {
    id: randomUUID(),
    name: fields.name,
    isDefault: fields.isDefault ?? false,
    isChild: fields.isChild ?? false,
  };
  return profileIn(await service.addProfile(household.account.id, profile), profile.id);
}

export async function updateProfile(
  context: HouseholdContext,
  household: Household,
  id: string,
  change: ProfileChange,
): Promise<Profile> {
  const service = serviceOf(context, household);
  requireFreeName(household.account, change.name, id);
  return profileIn(await service.updateProfile(household.account.id, id, change), id);
}

export async function deleteProfile(context: HouseholdContext, household: Household, id: string): Promise<void> {
  await serviceOf(context, household).deleteProfile(household.account.id, id);
}

/** With no PIN, removes it. */
export async function setPin(context: HouseholdContext, household: Household, typed?: string): Promise<void> {
  const service = serviceOf(context, household);
  const pin = typed?.normalize('NFKC').trim();
  if (pin !== undefined && !/^\d{4,12}$/.test(pin)) throw new AuthError('invalid_pin');
  await service.setPin(household.account.id, pin ?? '');
}
