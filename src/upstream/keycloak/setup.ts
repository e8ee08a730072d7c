import { z } from 'zod';
import type { ProviderConfig } from '../../config/upstream.js';
import { type AdminApi, AdminError } from './admin.js';
import { REALM_ROLES } from './roles.js';

const eventSettings = z.object({
  eventsEnabled: z.boolean(),
  adminEventsEnabled: z.boolean().nullish(),
  enabledEventTypes: z.array(z.string()).nullish(),
});

const isRefusal = (error: unknown): error is AdminError =>
  error instanceof AdminError && [400, 401, 403].includes(error.status);

function eventFaults({
  eventsEnabled,
  adminEventsEnabled,
  enabledEventTypes,
}: z.output<typeof eventSettings>): string[] {
  const faults = [];
  if (!adminEventsEnabled) faults.push('Switch on "Save events" under Realm settings, Events, Admin events settings.');
  if (!eventsEnabled) faults.push('Switch on "Save events" under Realm settings, Events, User events settings.');
  // An empty list stands for the default types, which have it.
  else if (enabledEventTypes?.length && !enabledEventTypes.includes('UPDATE_PASSWORD'))
    faults.push('Add "Update password" to the saved types under Realm settings, Events, User events settings.');
  return faults;
}

/** Tries each thing that following needs, and says where to switch on what is missing. */
export async function setupFaults(
  api: AdminApi,
  { client_id, follow, flags_claim }: ProviderConfig,
): Promise<string[]> {
  let self: string;
  try {
    self = await api.serviceAccountId();
  } catch (error) {
    if (!isRefusal(error)) throw error;
    return [`Check client_secret, and switch on "Service account roles" for the client ${client_id} (${error.said}).`];
  }
  const faults: string[] = [];
  const needing = <Value>(role: string, reading: Promise<Value>): Promise<Value | undefined> =>
    reading.catch((error) => {
      if (!isRefusal(error)) throw error;
      faults.push(`Assign the role ${role} of realm-management under Clients, ${client_id}, Service account roles.`);
      return undefined;
    });
  // Not the list of users, which `query-users` opens without letting anyone be read.
  await needing('view-users', api.get(`/attack-detection/brute-force/users/${encodeURIComponent(self)}`, z.object({})));
  if (flags_claim && flags_claim !== REALM_ROLES)
    await needing('view-clients', api.get('/clients?max=1', z.array(z.unknown())));
  const settings = follow?.events && (await needing('view-events', api.get('/events/config', eventSettings)));
  return settings ? [...faults, ...eventFaults(settings)] : faults;
}
