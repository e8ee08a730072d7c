import { searchAccounts } from '../identity/find.js';
import type { Account } from '../people/account.js';
import type { SessionContext } from '../sessions/context.js';
import { serialKey } from '../tables/boxes.js';
import { isLive, type Session } from '../tables/sessions.js';
import { hasProvenSerial } from './facts.js';

export const MAX_MATCHES = 50;
/** A box that signs in afresh at every boot leaves many sessions under its serial number. */
const MAX_SESSIONS = 1000;

export interface Match {
  account: Account;
  /** Set if it was found by a serial number. */
  box?: { serialNumber: string; proven: boolean; signedIn: boolean };
}

export interface Matches {
  matches: Match[];
  /** There may be others, as when many boxes report one serial number. */
  truncated: boolean;
}

/** Boxes that are signed out or only linked count too: their owners are the ones who call. */
async function boxesBySerial(
  context: SessionContext,
  serial: string,
): Promise<{ boxes: Map<string, NonNullable<Match['box']>>; truncated: boolean }> {
  const [sessions, linked] = await Promise.all([
    context.store.sessions.listBySerial(serial, MAX_SESSIONS),
    context.store.boxes.search(serialKey(serial)),
  ]);
  const signedIn = (session: Session): boolean => isLive(session, context.now());
  const rank = (session: Session): number => 2 * Number(hasProvenSerial(session)) + Number(signedIn(session));
  const boxes = new Map<string, NonNullable<Match['box']>>();
  for (const session of sessions.toSorted((one, other) => rank(other) - rank(one))) {
    if (boxes.has(session.userId)) continue;
    const { serialNumber = serial } = session;
    boxes.set(session.userId, { serialNumber, proven: hasProvenSerial(session), signedIn: signedIn(session) });
  }
  for (const { userId, id } of linked)
    if (!boxes.get(userId)?.proven) boxes.set(userId, { serialNumber: id, proven: true, signedIn: false });
  return { boxes, truncated: sessions.length === MAX_SESSIONS };
}

/** A phone number is read out and typed in groups, but mostly stored without them. */
async function byName({ accounts }: SessionContext, text: string): Promise<Account[]> {
  const found = await searchAccounts(accounts, text);
  const digits = text.replace(/[\s().-]/g, '');
  return found.length === 0 && digits !== text && /^\+?\d{6,15}$/.test(digits)
    ? searchAccounts(accounts, digits)
    : found;
}

/**
 * Everyone with this id, username, alias, email or phone number, and then everyone with a box of this serial number.
 * Whoever shows a match to an agent records that with `recordMatches`.
 */
export async function searchPeople(context: SessionContext, text: string): Promise<Matches> {
  const [named, { boxes, truncated }] = await Promise.all([byName(context, text), boxesBySerial(context, text.trim())]);
  const otherIds = [...boxes]
    .sort(([, one], [, other]) => Number(other.proven) - Number(one.proven))
    .flatMap(([id]) => (named.some((account) => account.id === id) ? [] : [id]));
  const owners = await Promise.all(otherIds.slice(0, MAX_MATCHES).map((id) => context.accounts.get(id)));
  const accounts = [...named, ...owners.filter((owner) => owner !== undefined)].slice(0, MAX_MATCHES);
  return {
    matches: accounts.map((account) => ({ account, box: boxes.get(account.id) })),
    truncated: truncated || named.length + otherIds.length > MAX_MATCHES,
  };
}
