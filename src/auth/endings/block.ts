import { changeBox, claims, isKeyed } from '../boxes/change.js';
import type { StoreContext } from '../context.js';
import type { LinkedBox } from '../tables/boxes.js';
import type { Session } from '../tables/sessions.js';
import { allLiveSessions } from './sessions.js';

// A box that holds a key would sign itself straight back in. So a sign-out that someone chose blocks the key, and does
// so before the session ends.

/** Blocks all of an account's boxes, whether or not they are signed in. */
export async function blockBoxesOf(context: StoreContext<'boxes'>, userId: string): Promise<void> {
  const blockedAt = context.now();
  const boxes = await context.store.boxes.boxesOf(userId);
  await Promise.all(
    boxes.map(({ id }) => changeBox(context, id, (box) => (box.userId === userId ? { blockedAt } : undefined))),
  );
}

/**
 * Blocks the box behind a session, if there is one, and gives it. A session that only claims the serial number is taken
 * for the box, which may have signed in with a code, unless the box is signed in by its key beside it.
 */
export async function blockBoxOf(
  context: StoreContext<'boxes' | 'sessions'>,
  session: Session,
): Promise<LinkedBox | undefined> {
  const linked = session.serialNumber && (await context.store.boxes.find(session.serialNumber));
  if (!linked || !claims(session, linked)) return undefined;
  if (!isKeyed(session)) {
    const sessions = await allLiveSessions(context, { userId: session.userId });
    if (sessions.some((other) => isKeyed(other) && claims(other, linked))) return undefined;
  }
  return changeBox(context, linked.id, (box) => (claims(session, box) ? { blockedAt: context.now() } : undefined));
}
