import { audit } from '../audit/trail.js';
import type { Core } from '../core.js';
import { AuthError } from '../errors.js';
import type { Manager } from '../logins/manager.js';
import { pageLogins, requireLoginMethod } from '../logins/methods.js';
import { activeProfileOf, pickProfile } from '../people/profiles.js';
import { reserveForCode } from '../sessions/cap.js';
import { newSessionId } from '../sessions/open.js';
import type { Author } from '../tables/audit.js';
import type { DecisionUpdate, DeviceRecord } from '../tables/devices.js';
import { after, expiring, toSeconds } from '../time.js';
import { type DeviceRequest, findRequest } from './lookup.js';

export interface DecisionRequest {
  userCode: string;
  status: DecisionUpdate['status'];
  profileId?: string;
  /** For a visit: seconds from now. */
  signOutAfter?: number;
}

export const MAX_VISIT = 365 * 86_400;

/** A whole second, so that a token's `exp` and the session end together. */
const visitEnd = (decidedAt: number, seconds: number | undefined): number | undefined =>
  seconds === undefined ? undefined : (toSeconds(decidedAt) + seconds) * 1000;

/** Whether a decided record holds the very decision that is being made again. */
function isRepeat({ status, decision, decidedAt = 0 }: DeviceRecord, userId: string, choice: DecisionRequest): boolean {
  const same = (status === 'denied') === (choice.status === 'denied') && decision?.userId === userId;
  const sameEnd = choice.signOutAfter === undefined || visitEnd(decidedAt, choice.signOutAfter) === decision?.endsAt;
  return same && sameEnd && (choice.profileId === undefined || choice.profileId === decision.profileId);
}

async function announce(
  core: Core,
  record: DeviceRecord,
  update: DecisionUpdate,
  { actor, staff }: Author,
): Promise<void> {
  const { status, decision, decidedAt } = update;
  const approved = status === 'approved';
  core.holds.wake(record.id);
  core.monitor.funnel(status, record.clientId);
  if (approved) core.monitor.approvedAfter((decidedAt - record.createdAt) / 1000);
  await audit(core, {
    type: approved ? 'device_approved' : 'device_denied',
    userId: decision.userId,
    actor,
    staff,
    clientId: record.clientId,
    deviceName: record.deviceName,
    sessionId: approved ? decision.sessionId : undefined,
    profileId: approved ? decision.profileId : undefined,
  });
}

/** Approves or denies a box. The first decision is final; making the same one again is no error. */
export async function decideDevice(core: Core, manager: Manager, choice: DecisionRequest): Promise<DeviceRequest> {
  const { account } = manager;
  const { signOutAfter = 1 } = choice;
  if (signOutAfter < 1 || signOutAfter > MAX_VISIT)
    throw new AuthError('invalid_request', `sign_out_after must be from 1 to ${MAX_VISIT}.`);
  if (account.disabled) throw new AuthError('invalid_grant', 'The account is disabled.');
  const request = await findRequest(core, choice.userCode, manager);
  const { record } = request;
  const pending = record.status === 'pending';
  if (!pending && !isRepeat(record, account.id, choice)) throw new AuthError('already_decided');
  const profile = activeProfileOf(pickProfile(account, choice.profileId, 'user_profile_id'));
  const approving = choice.status === 'approved';
  // A browser is held to the pages' own ways where the client names none.
  const logins = manager.actor === 'browser' ? pageLogins(core.config, request.client) : request.client.logins;
  if (approving) requireLoginMethod({ logins }, manager.loginMethod);
  if (approving && pending) await reserveForCode(core, account, record);

  const now = core.now();
  const endsAt = visitEnd(now, choice.signOutAfter);
  // An approval at the last moment still leaves the box two polls to collect it.
  const collectBy = Math.min(
    Math.max(record.expiresAt, after(now, 2 * record.interval)),
    endsAt ?? Number.POSITIVE_INFINITY,
  );
  const update: DecisionUpdate = {
    status: choice.status,
    decidedAt: now,
    decision: {
      userId: account.id,
      epoch: account.epoch,
      authTime: manager.authTime,
      loginMethod: manager.loginMethod,
      sessionId: newSessionId(),
      endsAt,
      ...profile,
    },
    ...expiring(approving ? collectBy : record.expiresAt),
  };
  // A repeat writes too. It matches nothing, but waits until the decision that it repeats is durable.
  if (await core.store.devices.decide(record.id, update)) {
    await announce(core, record, update, manager);
    return request;
  }
  const decided = await core.store.devices.find(record.id);
  if (!decided?.decision) throw new AuthError('invalid_user_code');
  if (!isRepeat(decided, account.id, choice)) throw new AuthError('already_decided');
  return request;
}
