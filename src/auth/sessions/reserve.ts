import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { StoreContext } from '../context.js';
import { unavailable } from '../errors.js';
import type { Account } from '../people/account.js';
import type { Reservation } from '../tables/devices.js';
import type { Session } from '../tables/sessions.js';
import { after } from '../time.js';
import { type Box, capOf, type SlotContext, signedInBoxes, slotOf } from './slots.js';

/** How long room is held for a write that never landed, as after a crash. Far longer than a write may take. */
const UNCONFIRMED_SECONDS = 30;
/** Outlasts any code. */
const KEEP_SECONDS = 2 * 86_400;
const PATIENCE_MS = 2000;

export type ReserveContext = SlotContext & StoreContext<'sessions' | 'devices' | 'places'>;

/** A slot that a box is waiting to fill, and the session that is to make way for it. */
interface Claim {
  slot: string;
  replaces?: string;
}

/** What a reservation still holds, if anything. */
async function claimOf(
  context: ReserveContext,
  account: Account,
  reservation: Reservation,
): Promise<Claim | undefined> {
  const { deviceId, at, slot, replaces } = reservation;
  const recent = after(at, UNCONFIRMED_SECONDS) > context.now();
  if (slot) return recent && !(await context.store.sessions.find(deviceId)) ? { slot } : undefined;
  const record = await context.store.devices.find(deviceId);
  if (!record || record.expiresAt <= context.now()) return undefined;
  if (record.status === 'pending') return recent ? { slot: slotOf(context, record), replaces } : undefined;
  const { decision } = record;
  const waiting = record.status === 'approved' && decision?.userId === account.id && decision.epoch === account.epoch;
  return waiting
    ? { slot: slotOf(context, { ...record, id: decision.sessionId }), replaces: decision.replaces }
    : undefined;
}

/** The most boxes that the account can come to have, whichever of the claims are collected. */
function countWith(context: ReserveContext, boxes: Session[], claims: Claim[]): number {
  const live = new Map(boxes.map((box) => [box.id, slotOf(context, box)]));
  const taken = new Set(live.values());
  const givenUp = new Set<string>();
  let count = taken.size;
  for (const { slot, replaces = '' } of claims) {
    if (taken.has(slot)) continue;
    taken.add(slot);
    const place = live.get(replaces);
    // A box gives its place to one newcomer, and to none while it is itself signing in again.
    if (place === undefined || givenUp.has(place) || claims.some((claim) => claim.slot === place)) count++;
    else givenUp.add(place);
  }
  return count;
}

/**
 * Under `when_full: refuse`, false if the account is full. Parallel sign-ins race to replace one record. `direct` is for
 * a box that signs in with no code.
 */
export async function reserve(
  context: ReserveContext,
  account: Account,
  box: Box,
  { direct = false, replaces }: { direct?: boolean; replaces?: string },
): Promise<boolean> {
  const cap = capOf(context.config, account);
  if (cap === 0 || context.config.device.when_full !== 'refuse') return true;
  const own: Claim = { slot: slotOf(context, box), replaces };
  const giveUpAt = performance.now() + PATIENCE_MS;
  do {
    const record = await context.store.places.find(account.id);
    const others = record?.reservations.filter(({ deviceId }) => deviceId !== box.id) ?? [];
    // Reservations before sessions: a session is stored before its reservation lapses, so a box between is seen.
    const held = await Promise.all(others.map((reservation) => claimOf(context, account, reservation)));
    const boxes = await signedInBoxes(context, account);
    // A household over its cap, as after a cheaper plan, may still swap one box for another.
    const hasRoom = (claims: (Claim | undefined)[]): boolean => {
      const standing = claims.filter((claim) => claim !== undefined);
      return countWith(context, boxes, [...standing, own]) <= Math.max(cap, countWith(context, boxes, standing));
    };
    if (hasRoom(held)) {
      const now = context.now();
      const reservations = [
        ...others.filter((_other, index) => held[index]),
        { deviceId: box.id, at: now, slot: direct ? own.slot : undefined, replaces },
      ];
      const next = { id: account.id, version: randomUUID(), reservations, purgeAt: after(now, KEEP_SECONDS) };
      if (await context.store.places.replace(record?.version, next)) return true;
    } else if (hasRoom(held.filter((_claim, index) => !others[index]?.slot))) {
      // Only sign-ins under way are in the way, and those may yet fail.
      await sleep(20);
    } else return false;
  } while (performance.now() < giveUpAt);
  throw unavailable('too many parallel sign-ins for one account');
}
