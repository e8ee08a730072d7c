import type { Config } from '../../config/schema.js';
import type { ClientContext } from '../clients/client.js';
import type { StoreContext } from '../context.js';
import { allLiveSessions } from '../endings/sessions.js';
import type { Account } from '../people/account.js';
import { isBox, type Session } from '../tables/sessions.js';

export type SlotContext = StoreContext<'sessions'> & Pick<ClientContext, 'clients' | 'config'>;

/** A box, or a code that is to become one. */
export type Box = Pick<Session, 'id' | 'clientId' | 'serialNumber'> & Partial<Pick<Session, 'grant'>>;

/** How many boxes the account's plan allows; 0 is no cap. */
export function capOf({ device }: Config, { flags }: Pick<Account, 'flags'>): number {
  const caps = Object.entries(device.max_by_flag)
    .filter(([flag]) => flags.includes(flag))
    .map(([, cap]) => cap);
  if (caps.length === 0) return device.max_per_account;
  return caps.includes(0) ? 0 : Math.max(...caps);
}

/** What the cap counts: each box once, and under `one_session_per_serial` each serial number once. */
export function slotOf({ clients }: Pick<SlotContext, 'clients'>, { id, clientId, serialNumber, grant }: Box): string {
  // A proven serial number is a slot of its own, which no box that merely claims the number can take.
  if (grant === 'box_key') return `key ${serialNumber}`;
  return serialNumber && clients.get(clientId)?.device.one_session_per_serial
    ? `serial ${clientId} ${serialNumber}`
    : id;
}

/** Oldest first. */
export async function signedInBoxes(context: SlotContext, account: Pick<Account, 'id' | 'epoch'>): Promise<Session[]> {
  const sessions = await allLiveSessions(context, { userId: account.id, epoch: account.epoch });
  return sessions.filter((session) => isBox(session, context.clients.get(session.clientId)));
}
