import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import type { StoreContext } from '../context.js';
import { unavailable } from '../errors.js';
import type { ActiveProfile } from '../records.js';
import type { LinkedBox } from '../tables/boxes.js';
import type { Session } from '../tables/sessions.js';

export const MAX_TRIES = 8;

export const keptChanging = (): Error => unavailable('a linked box kept changing');

/**
 * Reads a box, and stores the fields that `change` gives unless another write came between. Gives the record as it
 * then is, or nothing if there is none or `change` declines.
 */
export async function changeBox(
  { store }: StoreContext<'boxes'>,
  serial: string,
  change: (box: LinkedBox) => Partial<LinkedBox> | undefined,
): Promise<LinkedBox | undefined> {
  for (let tries = 0; tries < MAX_TRIES; tries++) {
    const box = await store.boxes.find(serial);
    const fields = box && change(box);
    if (!box || !fields) return undefined;
    const isSame = Object.entries(fields).every(([name, value]) =>
      isDeepStrictEqual(box[name as keyof LinkedBox], value),
    );
    if (isSame) return box;
    const next = { ...box, ...fields, version: randomUUID() };
    if (await store.boxes.replace(box.version, next)) return next;
  }
  throw keptChanging();
}

/** A session or a code that gives a serial number, whether or not it has proved it. */
export type Claimant = Pick<Session, 'userId' | 'clientId' | 'serialNumber'>;

export const claims = (claimant: Claimant, box: LinkedBox): boolean =>
  claimant.serialNumber === box.id && claimant.userId === box.userId && claimant.clientId === box.clientId;

export const isKeyed = ({ grant }: Partial<Pick<Session, 'grant'>>): boolean => grant === 'box_key';

export const onlyProfile = ({ profileId, childProfile }: ActiveProfile): ActiveProfile => ({ profileId, childProfile });

/**
 * Call it before a session is renamed or moves to another profile, so that the box's next session begins there. One
 * that only claims the serial number may be the box too, and is believed if it moves to a child's profile.
 */
export async function rememberOnBox(
  context: StoreContext<'boxes'>,
  session: Session,
  { deviceName, profile }: Pick<LinkedBox, 'deviceName' | 'profile'>,
): Promise<void> {
  if (!session.serialNumber || !(isKeyed(session) || profile?.childProfile)) return;
  await changeBox(context, session.serialNumber, (box) =>
    claims(session, box)
      ? { deviceName: deviceName ?? box.deviceName, profile: profile ? onlyProfile(profile) : box.profile }
      : undefined,
  );
}
