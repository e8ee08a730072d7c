import type { Account } from '../people/account.js';
import { mayAddBox, mayGivePlace, type Places, placesOf } from '../sessions/cap.js';
import { capOf, type SlotContext } from '../sessions/slots.js';
import type { Session } from '../tables/sessions.js';
import type { DeviceRequest } from './lookup.js';

/** What approving a code would meet, so that a viewer hears of it first. The approval itself checks again. */
export interface Prospect {
  /** Unset where no box can stand in the way, so that the household's boxes need not be read. */
  places?: Places;
  /** No approval can get past this. */
  refusal?: 'subscription_required' | 'device_limit';
  /** One of these boxes has to give its place. Empty if there is room. */
  replaceable: Session[];
  /** The one that `sign_out_oldest` would take. */
  oldest?: Session;
}

export async function prospectOf(
  context: SlotContext,
  account: Account,
  { client, record }: DeviceRequest,
): Promise<Prospect> {
  if (capOf(context.config, account) === 0 && mayAddBox(client, account)) return { replaceable: [] };
  const places = await placesOf(context, account, record);
  const hasRoom = places.allowed === null || places.used < places.allowed;
  if (!places.replacesOwn && !mayAddBox(client, account)) {
    return { places, replaceable: [], refusal: 'subscription_required' };
  }
  if (places.replacesOwn || hasRoom) return { places, replaceable: [] };
  const replaceable = places.boxes.filter(mayGivePlace);
  if (context.config.device.when_full === 'sign_out_oldest') return { places, replaceable, oldest: replaceable[0] };
  return { places, replaceable, refusal: replaceable.length === 0 ? 'device_limit' : undefined };
}
