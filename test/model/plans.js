import { FULL, UNPAID } from './answers.js';
import { APPROVAL, SESSION } from './ledger.js';

// The oracle for plans: who may add a box, and which boxes make way for it.

export const CAP = 3;
export const CAP_BY_FLAG = { 'plan-1': 1, 'plan-5': 5 };
export const FLAG_SETS = [
  [],
  ['subscriber'],
  ['subscriber', 'plan-1'],
  ['subscriber', 'plan-5'],
  ['subscriber', 'plan-1', 'plan-5'],
];

function capOf({ flags }) {
  const caps = flags.flatMap((flag) => CAP_BY_FLAG[flag] ?? []);
  return caps.length > 0 ? Math.max(...caps) : CAP;
}

/** A box that signs in again takes its own place. Only the client `tv` has `one_session_per_serial`. */
function placeOf(box) {
  if (box.keyed) return `key ${box.serial}`;
  return box.client === 'tv' && box.serial ? `serial ${box.serial}` : box;
}

/** Oldest first. */
export const boxesOf = ({ ledger }, owner) =>
  ledger.live(owner, SESSION).filter(({ client }) => client !== 'companion');

/** How many boxes there are once these have signed in. */
function countAfter(boxes, coming) {
  const places = new Set(boxes.map(placeOf));
  for (const box of coming) {
    if (places.has(placeOf(box))) continue;
    places.add(placeOf(box));
    places.delete(box.replaces);
  }
  return places.size;
}

/** Only the client `tv` has `require_flags`. */
export function unpaid(story, owner, box) {
  const replacesOwn = boxesOf(story, owner).some((other) => placeOf(other) === placeOf(box));
  return box.client === 'tv' && !owner.flags.includes('subscriber') && !replacesOwn && UNPAID;
}

/** The refusal that a new box is due, if any. One that only takes another's place gets in even over the cap. */
export function planRefusal(story, owner, box) {
  const boxes = boxesOf(story, owner);
  const waiting = story.ledger.live(owner, APPROVAL);
  const isFull = countAfter(boxes, [...waiting, box]) > Math.max(capOf(owner), countAfter(boxes, waiting));
  return unpaid(story, owner, box) || (isFull && !story.evicts && FULL);
}

/** The boxes that are signed out when this one gets its tokens. */
export function displacedBy(story, owner, box) {
  const boxes = boxesOf(story, owner);
  const swapped = boxes.filter((other) => placeOf(other) === placeOf(box) || other === box.replaces);
  if (swapped.length > 0 || !story.evicts || box.keyed || box.movedIn || box.client === 'companion') return swapped;
  return boxes.filter(({ keyed }) => !keyed).slice(0, Math.max(0, boxes.length + 1 - capOf(owner)));
}
