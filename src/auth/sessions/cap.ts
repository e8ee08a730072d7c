import { PATHS, publicUrl } from '../../config/paths.js';
import type { Client } from '../clients/client.js';
import { type EndingContext, endAccess, SYSTEM } from '../endings/end.js';
import type { Why } from '../endings/sessions.js';
import { AuthError } from '../errors.js';
import type { Account } from '../people/account.js';
import type { DeviceRecord } from '../tables/devices.js';
import type { Session } from '../tables/sessions.js';
import { type ReserveContext, reserve } from './reserve.js';
import { type Box, capOf, type SlotContext, signedInBoxes, slotOf } from './slots.js';

// What a household's plan lets it sign in.

export interface Places {
  used: number;
  /** Null with no cap. */
  allowed: number | null;
  /** Oldest first. */
  boxes: Session[];
  /** The box that is asking is signed in already, and so needs neither a place nor a subscription. */
  replacesOwn: boolean;
}

export async function placesOf(context: SlotContext, account: Account, asking?: Box): Promise<Places> {
  const boxes = await signedInBoxes(context, account);
  const slots = new Set(boxes.map((box) => slotOf(context, box)));
  const replacesOwn = asking !== undefined && slots.has(slotOf(context, asking));
  return { used: slots.size, allowed: capOf(context.config, account) || null, boxes, replacesOwn };
}

export const mayAddBox = ({ require_flags }: Client, { flags }: Account): boolean =>
  require_flags?.some((flag) => flags.includes(flag)) ?? true;

async function requireSubscription(context: SlotContext, account: Account, box: Box): Promise<void> {
  const client = context.clients.get(box.clientId);
  if (!client || mayAddBox(client, account) || (await placesOf(context, account, box)).replacesOwn) return;
  throw new AuthError('subscription_required');
}

/** An operator's own box would only come back by itself, and push out another. */
export const mayGivePlace = ({ grant }: Session): boolean => grant !== 'box_key';

async function requireReplaceable(context: SlotContext, account: Account, sessionId: string): Promise<void> {
  const box = (await signedInBoxes(context, account)).find(({ id }) => id === sessionId);
  if (!box) throw new AuthError('not_found', 'The replace_session_id is not that of a signed-in box of this account.');
  if (!mayGivePlace(box))
    throw new AuthError('invalid_request', 'That box signs in by its own key, and cannot give its place. Sign it out.');
}

function full({ config }: SlotContext, account: Account, advice: string): AuthError {
  return new AuthError('device_limit', `The account is at its limit of ${capOf(config, account)} devices. ${advice}`);
}

/** Holds room for a code that is about to be approved. `replaces` is the session that is to make way for it. */
export async function reserveForCode(
  context: ReserveContext,
  account: Account,
  code: DeviceRecord,
  replaces?: string,
): Promise<void> {
  await requireSubscription(context, account, code);
  if (replaces !== undefined) await requireReplaceable(context, account, replaces);
  if (await reserve(context, account, code, { replaces })) return;
  // A parallel approval of this very code may be what filled the last slot.
  if ((await context.store.devices.peek(code.id))?.status === 'pending')
    throw full(context, account, 'Sign one out (DELETE /sessions/{id}), then approve this code again.');
}

/** Run before a box's session is stored. Its `createdAt` is to be later than that of any that it replaces. */
export async function admitBox(
  context: ReserveContext,
  account: Account,
  session: Session,
  replaces?: string,
): Promise<Pick<Session, 'createdAt' | 'swaps'>> {
  await requireSubscription(context, account, session);
  // An approved code has its room already, and an operator's own box needs none.
  const needsRoom = session.grant !== 'device_code' && session.grant !== 'box_key';
  if (needsRoom && !(await reserve(context, account, session, { direct: true }))) {
    // A TV may show this as it is.
    const pages = context.config.pages.enabled && context.clients.get(session.clientId)?.pagesUrl;
    const page = pages ? ` or at ${publicUrl(pages, PATHS.account)}` : '';
    throw full(context, account, `Sign one out in the app${page}, then sign in here again.`);
  }
  const slot = slotOf(context, session);
  if (slot === session.id && replaces === undefined) return { createdAt: session.createdAt };
  const boxes = await signedInBoxes(context, account);
  const earlier = boxes.filter((box) => slotOf(context, box) === slot);
  return {
    createdAt: Math.max(session.createdAt, ...earlier.map((box) => box.createdAt + 1)),
    swaps: earlier.length > 0 || boxes.some(({ id }) => id === replaces) || undefined,
  };
}

/** The boxes that `sign_out_oldest` evicts. Racing boxes agree on which are the newest. */
function oldestBeyond(cap: number, boxes: Session[], newcomer: Session): Session[] {
  const evictable = boxes.filter(mayGivePlace);
  const room = Math.max(1, cap - (boxes.length - evictable.length));
  return mayGivePlace(newcomer) ? evictable.slice(0, -room) : [];
}

/** Run once a box's session is stored: ends those that it replaces or evicts. */
export async function makeRoom(
  context: SlotContext & EndingContext,
  account: Account,
  session: Session,
  { replaces, isRepeat }: { replaces?: string; isRepeat?: boolean },
): Promise<void> {
  const cap = capOf(context.config, account);
  const evicts = cap > 0 && context.config.device.when_full === 'sign_out_oldest' && !isRepeat;
  const slot = slotOf(context, session);
  if (!evicts && slot === session.id && replaces === undefined) return;
  const boxes = await signedInBoxes(context, account);
  const earlier = boxes.filter((box) => slotOf(context, box) === slot).slice(0, -1);
  const chosen = boxes.filter((box) => box.id === replaces && !earlier.includes(box));
  // A box that takes another's place adds nothing to the count, even in a household that is over its cap.
  const isSwap = session.swaps || earlier.length + chosen.length > 0;
  const surplus = evicts && !isSwap ? oldestBeyond(cap, boxes, session) : [];
  const end = (box: Session, why: Pick<Why, 'reason' | 'cause'>): Promise<number> =>
    endAccess(context, { ...why, event: 'device', session: box, by: SYSTEM, replacedBy: session.id });
  await Promise.all([
    ...earlier.map((box) => end(box, { reason: 'replaced' })),
    ...chosen.map((box) => end(box, { reason: 'replaced', cause: 'gave_place' })),
    ...surplus.map((box) => end(box, { reason: 'device_limit' })),
  ]);
}
