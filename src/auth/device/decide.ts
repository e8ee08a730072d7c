import { audit } from '../audit/trail.js';
import { noteApproval } from '../boxes/approval.js';
import { retract } from '../endings/retract.js';
import { AuthError } from '../errors.js';
import type { Manager } from '../logins/manager.js';
import { pageLogins, requireLoginMethod } from '../logins/methods.js';
import { accountForGrant } from '../logins/owner.js';
import { activeProfileOf, pickProfile } from '../people/profiles.js';
import { reserveForCode } from '../sessions/cap.js';
import { newSessionId } from '../sessions/open.js';
import type { Author } from '../tables/audit.js';
import { type DecisionUpdate, type DeviceRecord, WITHDRAWN } from '../tables/devices.js';
import { after, expiring, toSeconds } from '../time.js';
import type { DeviceContext } from './context.js';
import { type DeviceRequest, findRequest } from './lookup.js';

export interface DecisionRequest {
  userCode: string;
  status: DecisionUpdate['status'];
  profileId?: string;
  /** For a visit: seconds from now. */
  signOutAfter?: number;
  /** The box that gives its place to this one, and is signed out when this one collects its tokens. */
  replaceSessionId?: string;
}

export const MAX_VISIT = 365 * 86_400;

/** A whole second, so that a token's `exp` and the session end together. */
const visitEnd = (decidedAt: number, seconds: number | undefined): number | undefined =>
  seconds === undefined ? undefined : (toSeconds(decidedAt) + seconds) * 1000;

/** Whether a decided record holds the very decision that is being made again. */
function isRepeat({ status, decision, decidedAt = 0 }: DeviceRecord, userId: string, choice: DecisionRequest): boolean {
  const same = (status === 'denied') === (choice.status === 'denied') && decision?.userId === userId;
  const sameEnd = choice.signOutAfter === undefined || visitEnd(decidedAt, choice.signOutAfter) === decision?.endsAt;
  if (!same || !sameEnd || decision.epoch === WITHDRAWN) return false;
  const { profileId = decision.profileId, replaceSessionId = decision.replaces } = choice;
  return profileId === decision.profileId && replaceSessionId === decision.replaces;
}

async function announce(
  context: DeviceContext,
  record: DeviceRecord,
  update: DecisionUpdate,
  { actor, staff }: Author,
): Promise<void> {
  const { status, decision, decidedAt } = update;
  const approved = status === 'approved';
  context.holds.wake(record.id);
  context.monitor.funnel(status, record.clientId);
  if (approved) context.monitor.approvedAfter((decidedAt - record.createdAt) / 1000);
  await audit(context, {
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
export async function decideDevice(
  context: DeviceContext,
  manager: Manager,
  choice: DecisionRequest,
): Promise<DeviceRequest> {
  const account = await accountForGrant(context, manager);
  const { signOutAfter = 1 } = choice;
  if (signOutAfter < 1 || signOutAfter > MAX_VISIT)
    throw new AuthError('invalid_request', `sign_out_after must be from 1 to ${MAX_VISIT}.`);
  if (account.disabled) throw new AuthError('invalid_grant', 'The account is disabled.');
  const request = await findRequest(context, choice.userCode, manager);
  const { record } = request;
  const pending = record.status === 'pending';
  if (!pending && !isRepeat(record, account.id, choice)) throw new AuthError('already_decided');
  const profile = activeProfileOf(pickProfile(account, choice.profileId, 'user_profile_id'));
  const approving = choice.status === 'approved';
  // A browser is held to the pages' own ways where the client names none.
  const logins = manager.actor === 'browser' ? pageLogins(context.config, request.client) : request.client.logins;
  if (approving) requireLoginMethod({ logins }, manager.loginMethod);
  if (approving && pending) await reserveForCode(context, account, record, choice.replaceSessionId);

  const now = context.now();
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
      provenAt: manager.provenAt,
      loginMethod: manager.loginMethod,
      sessionId: newSessionId(),
      endsAt,
      replaces: approving ? choice.replaceSessionId : undefined,
      ...profile,
    },
    ...expiring(approving ? collectBy : record.expiresAt),
  };
  const mayBeLinked = approving && request.client.grants.includes('box_key');
  // A repeat writes too. It matches nothing, but waits until the decision that it repeats is durable.
  if (await context.store.devices.decide(record.id, update)) {
    // A sign-out of all devices that came meanwhile has looked for approvals to end, and may have missed this one.
    if (approving && !(await manager.stands())) {
      await retract(context, 'devices', record.id, update.decision.sessionId);
      throw new AuthError('invalid_token');
    }
    await announce(context, record, update, manager);
    if (mayBeLinked) await noteApproval(context, { ...record, ...update });
    return request;
  }
  const decided = await context.store.devices.find(record.id);
  if (!decided?.decision) throw new AuthError('invalid_user_code');
  if (!isRepeat(decided, account.id, choice)) throw new AuthError('already_decided');
  if (mayBeLinked) await noteApproval(context, decided);
  return request;
}
