import { claims, isKeyed } from '../boxes/change.js';
import type { BaseContext } from '../context.js';
import { unavailable } from '../errors.js';
import { mapInGroups } from '../groups.js';
import type { Author } from '../tables/audit.js';
import { WITHDRAWN } from '../tables/devices.js';
import type { Session } from '../tables/sessions.js';
import { nextSecond } from '../time.js';
import { blockBoxesOf, blockBoxOf } from './block.js';
import { cutOffOldTokens, raiseMarks } from './marks.js';
import { closeSession, liveSessions, type Why } from './sessions.js';
import { ENDINGS, type Reach } from './table.js';

const MAX_SWEEPS = 10;

export type EndingContext = BaseContext<
  'sessions' | 'audit' | 'logins' | 'devices' | 'codes' | 'cutoffs' | 'marks' | 'boxes'
>;

export interface SessionEnding extends Why {
  event: 'device' | 'theft';
  session: Session;
  /** For a theft: when the stolen token was issued. */
  since?: number;
}

export interface AccountEnding extends Why {
  event: 'all_devices' | 'credentials';
  userId: string;
  /** For what happened earlier and elsewhere: only what stands on a login from before this moment ends. */
  before?: number;
  /** The id of the caller's own session or browser login, which stays. */
  caller?: string;
  /** For a change of epoch: which epochs are dead. */
  isDead?(epoch: string): boolean;
  /** For the end of one way of logging in: which grants stand on it. */
  only?(granted: Granted): boolean;
  /** The write that makes the change, which comes between the marks and the sweep. If it gives false, nothing is swept. */
  commit?(): Promise<boolean>;
  /** The marks were set when the change was made, and must not move. This call only finishes the sweep. */
  marked?: boolean;
}

export const SYSTEM: Author = { actor: 'system' };

/** A session, a browser login or an approval. */
export interface Granted extends Partial<Pick<Session, 'loginMethod' | 'grant'>> {
  id?: string;
  epoch: string;
  provenAt: number;
}

function dooms({ before, caller, isDead, only }: AccountEnding, granted: Granted): boolean {
  const { id, epoch, provenAt } = granted;
  if (epoch === WITHDRAWN || (caller !== undefined && id === caller)) return false;
  return (before === undefined || provenAt < before) && (isDead?.(epoch) ?? true) && (only?.(granted) ?? true);
}

/** When the login behind a session was made. Earlier releases did not record it, so theirs count from the sign-in. */
export const provenAtOf = ({ provenAt, createdAt }: Session): number => provenAt ?? createdAt;

async function mark(context: EndingContext, reach: Reach, { userId, before }: AccountEnding): Promise<void> {
  const now = context.now();
  const moment = Math.min(before ?? now, now);
  // The old server goes on renewing its tokens for whoever holds them, so a change made here ends them for good.
  if (reach.oldTokens && before === undefined) await cutOffOldTokens(context, userId);
  await raiseMarks(context, userId, {
    loginsBefore: reach.logins ? moment : undefined,
    oldTokensBefore: reach.oldTokens && before !== undefined ? moment : undefined,
    // Tokens tell time in whole seconds. One from the very second of a change made here counts as older.
    appTokensBefore: reach.appTokens ? (before === undefined ? nextSecond(moment) : moment) : undefined,
  });
}

/** What one look found, and how many sessions it ended. */
interface Swept {
  found: number;
  ended: number;
}

async function sweepSessions(
  context: EndingContext,
  userId: string,
  doomed: (session: Session) => boolean,
  why: Why,
): Promise<Swept> {
  const swept = { found: 0, ended: 0 };
  for await (const batch of liveSessions(context, { userId, durable: true })) {
    const closed = await mapInGroups(batch.filter(doomed), (session) => closeSession(context, session, why));
    swept.found += closed.length;
    swept.ended += closed.filter(Boolean).length;
  }
  return swept;
}

async function sweepLogins({ store }: EndingContext, ending: AccountEnding): Promise<number> {
  const logins = await store.logins.listOf(ending.userId);
  const doomed = logins.filter((login) => dooms(ending, { ...login, provenAt: login.provenAt ?? login.authTime }));
  await mapInGroups(doomed, ({ id }) => store.logins.remove(id));
  return doomed.length;
}

async function sweepApprovals({ store }: EndingContext, ending: AccountEnding): Promise<number> {
  let found = 0;
  const tables = [
    [store.devices, 'device_code'],
    [store.codes, 'authorization_code'],
  ] as const;
  for (const [table, grant] of tables) {
    for (const { id, epoch, provenAt, authTime, loginMethod } of await table.listApprovals(ending.userId)) {
      if (!dooms(ending, { epoch, provenAt: provenAt ?? authTime, loginMethod, grant })) continue;
      await table.withdraw(id);
      found++;
    }
  }
  return found;
}

/**
 * Looks again until it finds nothing, since a credential may grant another just before it ends. Whoever stores a grant
 * looks again at what it stands on, so one of the two sees the other.
 */
async function untilNone(sweep: () => Promise<Swept>): Promise<number> {
  let count = 0;
  for (let sweeps = 0; sweeps < MAX_SWEEPS; sweeps++) {
    const { found, ended } = await sweep();
    count += ended;
    if (found === 0) return count;
  }
  throw unavailable('sessions kept appearing as they were ended');
}

const blocksKeys = (reach: Reach, { reason }: Why): boolean =>
  reach.boxKeys && (reason === 'removed_by_user' || reason === 'revoked_by_service');

async function endAccount(context: EndingContext, ending: AccountEnding): Promise<number> {
  const reach: Reach = ENDINGS[ending.event];
  // First, so that no crash leaves the change made and other servers' tokens still good.
  if (!ending.marked) await mark(context, reach, ending);
  if (blocksKeys(reach, ending)) await blockBoxesOf(context, ending.userId);
  if ((await ending.commit?.()) === false) return 0;
  const doomed = (session: Session): boolean => dooms(ending, { ...session, provenAt: provenAtOf(session) });
  return untilNone(async () => {
    const logins = reach.logins ? await sweepLogins(context, ending) : 0;
    const approvals = reach.approvals ? await sweepApprovals(context, ending) : 0;
    const { found, ended } = await sweepSessions(context, ending.userId, doomed, ending);
    return { found: found + logins + approvals, ended };
  });
}

function descendsFrom(session: Session, ancestorId: string, since: number): boolean {
  if (session.lineage) return session.lineage.some(({ id, at }) => id === ancestorId && at >= since);
  // Earlier releases recorded only the first ancestor.
  return session.pinSubject === ancestorId && session.createdAt >= since;
}

async function endSession(context: EndingContext, ending: SessionEnding): Promise<number> {
  const { session, since = 0 } = ending;
  const reach: Reach = ENDINGS[ending.event];
  const box = blocksKeys(reach, ending) && (await blockBoxOf(context, session));
  if (box) {
    // The box may have signed in again just before it was blocked.
    const isIts = (other: Session): boolean => other.id === session.id || (isKeyed(other) && claims(other, box));
    return untilNone(() => sweepSessions(context, session.userId, isIts, ending));
  }
  if (reach.sessions === 'one') return Number(await closeSession(context, session, ending));
  const endLinked = (): Promise<number> =>
    untilNone(() => sweepSessions(context, session.userId, (other) => descendsFrom(other, session.id, since), ending));
  // Those first as well: once the session has ended, a retry of its token no longer leads here.
  return (await endLinked()) + Number(await closeSession(context, session, ending)) + (await endLinked());
}

/**
 * Ends what `ENDINGS` says of an event, and gives the number of sessions that this call ended. Nothing else ends
 * anything. Every step can be repeated, so a retry finishes a call that was cut short.
 */
export function endAccess(context: EndingContext, ending: SessionEnding | AccountEnding): Promise<number> {
  return 'session' in ending ? endSession(context, ending) : endAccount(context, ending);
}
