import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { PATHS, publicUrl } from '../../config/paths.js';
import type { Core } from '../core.js';
import { endSession, liveSessions } from '../endings/sessions.js';
import { AuthError, unavailable } from '../errors.js';
import type { Account } from '../people/account.js';
import type { DeviceRecord, Reservation } from '../tables/devices.js';
import { isBox, type Session } from '../tables/sessions.js';
import { after } from '../time.js';

/** How long room is held for a write that never landed, as after a crash. Far longer than a write may take. */
const UNCONFIRMED_SECONDS = 30;
/** Outlasts any code. */
const KEEP_SECONDS = 2 * 86_400;
const PATIENCE_MS = 2000;

type Box = Pick<Session, 'id' | 'clientId' | 'serialNumber'>;

/** What the cap counts: each box once, and under `one_session_per_serial` each serial number once. */
function slotOf({ clients }: Core, { id, clientId, serialNumber }: Box): string {
  return serialNumber && clients.get(clientId)?.device.one_session_per_serial
    ? `serial ${clientId} ${serialNumber}`
    : id;
}

/** Oldest first. */
async function signedInBoxes(core: Core, account: Account): Promise<Session[]> {
  const boxes: Session[] = [];
  for await (const batch of liveSessions(core, { userId: account.id, epoch: account.epoch })) {
    boxes.push(...batch.filter((session) => isBox(session, core.clients.get(session.clientId))));
  }
  return boxes;
}

/** The slot that a reservation still holds, if any. */
async function heldSlot(
  core: Core,
  account: Account,
  { deviceId, at, slot }: Reservation,
): Promise<string | undefined> {
  const recent = after(at, UNCONFIRMED_SECONDS) > core.now();
  if (slot) return recent && !(await core.store.sessions.find(deviceId)) ? slot : undefined;
  const record = await core.store.devices.find(deviceId);
  if (!record || record.expiresAt <= core.now()) return undefined;
  if (record.status === 'pending') return recent ? slotOf(core, record) : undefined;
  const { decision } = record;
  const waiting = record.status === 'approved' && decision?.userId === account.id && decision.epoch === account.epoch;
  return waiting ? slotOf(core, { ...record, id: decision.sessionId }) : undefined;
}

/** Under `when_full: refuse`, false if the account is full. Parallel sign-ins race to replace one record. */
async function reserve(core: Core, account: Account, box: Box, direct: boolean): Promise<boolean> {
  const { max_per_account: cap, when_full } = core.config.device;
  if (cap === 0 || when_full !== 'refuse') return true;
  const own = slotOf(core, box);
  const giveUpAt = performance.now() + PATIENCE_MS;
  do {
    const record = await core.store.places.find(account.id);
    const others = record?.reservations.filter(({ deviceId }) => deviceId !== box.id) ?? [];
    // Reservations before sessions: a session is stored before its reservation lapses, so a box between is seen.
    const held = await Promise.all(others.map((reservation) => heldSlot(core, account, reservation)));
    const live = (await signedInBoxes(core, account)).map((one) => slotOf(core, one));
    const hasRoom = (slots: (string | undefined)[]): boolean =>
      slots.includes(own) || new Set(slots.filter(Boolean)).size < cap;
    if (hasRoom([...live, ...held])) {
      const now = core.now();
      const reservations = [
        ...others.filter((_other, index) => held[index]),
        { deviceId: box.id, at: now, slot: direct ? own : undefined },
      ];
      const next = { id: account.id, version: randomUUID(), reservations, purgeAt: after(now, KEEP_SECONDS) };
      if (await core.store.places.replace(record?.version, next)) return true;
    } else if (hasRoom([...live, ...held.filter((_slot, index) => !others[index]?.slot)])) {
      // Only sign-ins under way are in the way, and those may yet fail.
      await sleep(20);
    } else return false;
  } while (performance.now() < giveUpAt);
  throw unavailable('too many parallel sign-ins for one account');
}

function full({ config }: Core, advice: string): AuthError {
  return new AuthError(
    'device_limit',
    `The account is at its limit of ${config.device.max_per_account} devices. ${advice}`,
  );
}

/** Holds room for a code that is about to be approved. */
export async function reserveForCode(core: Core, account: Account, code: DeviceRecord): Promise<void> {
  if (await reserve(core, account, code, false)) return;
  // A parallel approval of this very code may be what filled the last slot.
  if ((await core.store.devices.peek(code.id))?.status === 'pending')
    throw full(core, 'Sign one out (DELETE /sessions/{id}), then approve this code again.');
}

/** Run before a box's session is stored. Gives its `createdAt`, which is later than that of any that it replaces. */
export async function admitBox(core: Core, account: Account, session: Session): Promise<number> {
  // An approved code has its room already.
  if (session.grant !== 'device_code' && !(await reserve(core, account, session, true))) {
    // A TV may show this as it is.
    const page = core.config.pages.enabled ? ` or at ${publicUrl(core.config.issuer, PATHS.account)}` : '';
    throw full(core, `Sign one out in the app${page}, then sign in here again.`);
  }
  const slot = slotOf(core, session);
  if (slot === session.id) return session.createdAt;
  const earlier = (await signedInBoxes(core, account)).filter((box) => slotOf(core, box) === slot);
  return Math.max(session.createdAt, ...earlier.map((box) => box.createdAt + 1));
}

/** Run once a box's session is stored: ends those that it replaces or evicts. Racing boxes agree on which are the newest. */
export async function makeRoom(core: Core, account: Account, session: Session): Promise<void> {
  const { max_per_account: cap, when_full } = core.config.device;
  const evicts = cap > 0 && when_full === 'sign_out_oldest';
  const slot = slotOf(core, session);
  if (!evicts && slot === session.id) return;
  const boxes = await signedInBoxes(core, account);
  const replaced = boxes.filter((box) => slotOf(core, box) === slot).slice(0, -1);
  const surplus = evicts ? boxes.filter((box) => !replaced.includes(box)).slice(0, -cap) : [];
  await Promise.all([
    ...replaced.map((box) => endSession(core, box, 'replaced', { actor: 'system' })),
    ...surplus.map((box) => endSession(core, box, 'device_limit', { actor: 'system' })),
  ]);
}
