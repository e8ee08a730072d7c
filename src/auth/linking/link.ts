import { randomUUID } from 'node:crypto';
import type { Config } from '../../config/schema.js';
import { audit } from '../audit/trail.js';
import { changeBox, claims, isKeyed, keptChanging, MAX_TRIES } from '../boxes/change.js';
import { type EndingContext, endAccess } from '../endings/end.js';
import { allLiveSessions } from '../endings/sessions.js';
import { AuthError } from '../errors.js';
import type { Author } from '../tables/audit.js';
import { type LinkedBox, serialKey } from '../tables/boxes.js';
import type { Session } from '../tables/sessions.js';

export const MAX_KEYS = 8;
export const MAX_SERIAL_LENGTH = 100;

/** What an operator asks for. The keys have been through `readPublicKey`. */
export type Link = Pick<LinkedBox, 'id' | 'userId' | 'clientId' | 'publicKeys'>;

export interface Linked {
  box: LinkedBox;
  outcome: 'added' | 'updated' | 'unchanged';
}

export interface LinkOptions {
  by: Author;
  /** Leaves a box blocked that someone has signed out. */
  keepBlock?: boolean;
}

/** Why a client cannot have linked boxes. It reads on from `client_id`. */
export function clientFault({ clients }: Config, clientId: string): string | undefined {
  const able = clients.filter(({ grants }) => grants.includes('box_key')).map(({ client_id }) => client_id);
  if (able.includes(clientId)) return undefined;
  return `must name a client with the box_key grant (${able.join(', ') || 'the config has none'})`;
}

const keepsKeys = (box: Link, next: Link): boolean =>
  box.clientId === next.clientId && box.publicKeys.every((key) => next.publicKeys.includes(key));

async function signOut(
  context: EndingContext,
  box: LinkedBox,
  by: Author,
  which: (session: Session) => boolean,
): Promise<void> {
  const sessions = await allLiveSessions(context, { userId: box.userId, durable: true });
  for (const session of sessions.filter((one) => claims(one, box) && which(one)))
    await endAccess(context, { event: 'device', session, reason: 'unlinked', by });
}

function note(
  context: EndingContext,
  type: 'box_linked' | 'box_unlinked',
  box: LinkedBox,
  { actor, staff }: Author,
): Promise<void> {
  return audit(context, { type, userId: box.userId, clientId: box.clientId, deviceName: box.id, actor, staff });
}

/** One try, from the record as it was seen. Nothing, if that has changed since. */
export async function tryLink(
  context: EndingContext,
  { id, userId, clientId, publicKeys }: Link,
  seen: LinkedBox | undefined,
  { by, keepBlock }: LinkOptions,
): Promise<Linked | undefined> {
  if (seen && seen.userId !== userId)
    throw new AuthError('conflict', 'The serial_number is linked to another account. Unlink it first.');
  const box: LinkedBox = {
    ...seen,
    ...{ id, serialKey: serialKey(id), userId, clientId, publicKeys: [...new Set(publicKeys)] },
    version: randomUUID(),
    linkedAt: seen?.linkedAt ?? context.now(),
    blockedAt: keepBlock ? seen?.blockedAt : undefined,
  };
  if (seen && keepsKeys(seen, box) && keepsKeys(box, seen) && seen.blockedAt === box.blockedAt)
    return { box: seen, outcome: 'unchanged' };

  // The session may stand on a key that is being withdrawn. It ends before the write too, since a retry after that
  // finds nothing changed.
  const withdrawn = seen && !keepsKeys(seen, box) ? seen : undefined;
  if (withdrawn) await signOut(context, withdrawn, by, isKeyed);
  if (!(await context.store.boxes.replace(seen?.version, box))) return undefined;
  if (withdrawn) await signOut(context, withdrawn, by, isKeyed);
  await note(context, 'box_linked', box, by);
  return { box, outcome: seen ? 'updated' : 'added' };
}

/** Links a box, or gives a linked one these keys and this client in place of its own. */
export async function linkBox(context: EndingContext, link: Link, options: LinkOptions): Promise<Linked> {
  const fault = clientFault(context.config, link.clientId);
  if (fault) throw new AuthError('invalid_request', `client_id ${fault}.`);
  for (let tries = 0; tries < MAX_TRIES; tries++) {
    // Among the account's own first: that read is durable, and "nothing to change" rests on it alone.
    const own = (await context.store.boxes.boxesOf(link.userId)).find(({ id }) => id === link.id);
    const linked = await tryLink(context, link, own ?? (await context.store.boxes.find(link.id)), options);
    if (linked) return linked;
  }
  throw keptChanging();
}

/** The same, for an account that `exists`. An erasure that came meanwhile has looked for boxes, and may have missed this one. */
export async function linkToAccount(
  context: EndingContext,
  link: Link,
  by: Author,
  exists: (userId: string) => Promise<unknown>,
): Promise<Linked> {
  if (await exists(link.userId)) {
    const linked = await linkBox(context, link, { by });
    if (await exists(link.userId)) return linked;
    await forgetBoxesOf(context, link.userId);
  }
  throw new AuthError('not_found', 'No account has this user_id.');
}

/** For an account that was erased while its box was being linked. */
export async function forgetBoxesOf({ store }: EndingContext, userId: string): Promise<void> {
  await store.boxes.erase(userId);
  await store.audit.erase(userId);
}

export const noSuchBox = (): AuthError => new AuthError('not_found', 'No box is linked under this serial number.');

/** Blocks the key, ends the session and only then removes the record, so that a retry finishes a call that was cut short. */
export async function unlinkBox(context: EndingContext, serial: string, by: Author): Promise<LinkedBox> {
  const box = await changeBox(context, serial, ({ blockedAt = context.now() }) => ({ blockedAt }));
  if (!box) throw noSuchBox();
  await signOut(context, box, by, () => true);
  await context.store.boxes.remove(box);
  if (await context.store.boxes.find(serial)) throw keptChanging();
  await note(context, 'box_unlinked', box, by);
  return box;
}
