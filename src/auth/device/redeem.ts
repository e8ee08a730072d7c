import type { Client } from '../clients/client.js';
import { accountInForce } from '../endings/in-force.js';
import { retract } from '../endings/retract.js';
import { AuthError, unavailable } from '../errors.js';
import { type NewSession, openSession } from '../sessions/open.js';
import { type Decision, type DeviceRecord, WITHDRAWN } from '../tables/devices.js';
import { after } from '../time.js';
import type { IssuedTokens } from '../tokens/issue.js';
import type { DeviceContext } from './context.js';

export interface Redemption extends Pick<NewSession, 'profileSwitch' | 'openid' | 'proof'> {
  /** Whether the box has hung up, so that tokens could not reach it. */
  isGone(): boolean;
}

const withdrawn = (): AuthError =>
  new AuthError('invalid_grant', 'The account was disabled, changed or signed out after this code was approved.');

/** The approval that a record holds for its box. The order of the refusals is part of the API. */
function approvalOf(record: DeviceRecord, client: Client, now: number): Decision {
  const window = client.device.redeem_retry_window;
  if (record.redeemedAt !== undefined) {
    if (window === 0 || now >= after(record.redeemedAt, window)) throw new AuthError('unknown_device_code');
  } else if (record.expiresAt <= now) {
    throw new AuthError('expired_token');
  }
  if (record.status === 'denied') throw new AuthError('access_denied');
  if (!record.decision) throw unavailable('a decision was rolled back');
  return record.decision;
}

/** Answers a poll whose code is no longer waiting. */
export async function redeemDevice(
  context: DeviceContext,
  client: Client,
  id: string,
  asked: Redemption,
): Promise<IssuedTokens> {
  const record = await context.store.devices.find(id);
  if (!record) throw new AuthError('unknown_device_code');
  const now = context.now();
  const approval = approvalOf(record, client, now);
  const account = await accountInForce(context, approval);
  if (!account) throw withdrawn();

  return openSession(context, {
    grant: 'device_code',
    client,
    account,
    scopes: record.scopes,
    sessionId: approval.sessionId,
    profile: approval,
    authTime: approval.authTime,
    provenAt: approval.provenAt,
    loginMethod: approval.loginMethod,
    deviceName: record.deviceName,
    serialNumber: record.serialNumber,
    profileSwitch: asked.profileSwitch,
    openid: asked.openid,
    proof: asked.proof,
    refuse: () => Promise.reject(new AuthError('unknown_device_code')),
    endsAt: approval.endsAt,
    replaces: approval.replaces,
    isRepeat: record.redeemedAt !== undefined,
    isGone: asked.isGone,
    async spend(): Promise<boolean> {
      const first = await context.store.devices.redeem(id, now);
      if (!first && (await context.store.devices.find(id))?.decision?.epoch === WITHDRAWN) {
        await retract(context, 'devices', id, approval.sessionId);
        throw withdrawn();
      }
      if (!first && client.device.redeem_retry_window === 0) throw new AuthError('unknown_device_code');
      if (first) context.monitor.funnel('redeemed', client.id);
      context.pacing.forget(id);
      return first;
    },
  });
}
