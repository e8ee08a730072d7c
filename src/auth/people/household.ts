import { randomUUID } from 'node:crypto';
import type { Core } from '../core.js';
import { AuthError } from '../errors.js';
import type { Manager } from '../logins/manager.js';
import type { Account, BuiltInAccounts, Profile, ProfileChange } from './account.js';
import { profileKey } from './account.js';

// What a household may change by itself.

function serviceOf(core: Core, { account }: Manager): BuiltInAccounts {
  if (account.builtIn) return core.accounts.builtIn;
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
  core: Core,
  manager: Manager,
  fields: ProfileChange & { name: string },
): Promise<Profile> {
  const service = serviceOf(core, manager);
  requireFreeName(manager.account, fields.name);
  const profile = {
    id: randomUUID(),
    name: fields.name,
    isDefault: fields.isDefault ?? false,
    isChild: fields.isChild ?? false,
  };
  return profileIn(await service.addProfile(manager.account.id, profile), profile.id);
}

export async function updateProfile(core: Core, manager: Manager, id: string, change: ProfileChange): Promise<Profile> {
  const service = serviceOf(core, manager);
  requireFreeName(manager.account, change.name, id);
  return profileIn(await service.updateProfile(manager.account.id, id, change), id);
}

export async function deleteProfile(core: Core, manager: Manager, id: string): Promise<void> {
  await serviceOf(core, manager).deleteProfile(manager.account.id, id);
}

/** With no PIN, removes it. */
export async function setPin(core: Core, manager: Manager, typed?: string): Promise<void> {
  const service = serviceOf(core, manager);
  const pin = typed?.normalize('NFKC').trim();
  if (pin !== undefined && !/^\d{4,12}$/.test(pin)) throw new AuthError('invalid_pin');
  await service.setPin(manager.account.id, pin ?? '');
}
