import type { Client } from '../clients/client.js';
import type { Core } from '../core.js';
import { AuthError, unavailable } from '../errors.js';
import { accountInForce } from '../people/account.js';
import { type NewSession, openSession } from '../sessions/open.js';
import type { Decision, DeviceRecord } from '../tables/devices.js';
import { after } from '../time.js';
import type { IssuedTokens } from '../tokens/issue.js';

export interface Redemption extends Pick<NewSession, 'profileSwitch' | 'openid'> {
  /** Whether the box has hung up, so that tokens could not reach it. */
  isGone(): boolean;
}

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
export async function redeemDevice(core: Core, client: Client, id: string, asked: Redemption): Promise<IssuedTokens> {
  const record = await core.store.devices.find(id);
  if (!record) throw new AuthError('unknown_device_code');
  const now = core.now();
  const approval = approvalOf(record, client, now);
  const account = await accountInForce(core.accounts, approval);
  if (!account)
    throw new AuthError('invalid_grant', 'The account was disabled or changed after this code was approved.');

  return openSession(core, {
    grant: 'device_code',
    client,
    account,
    scopes: record.scopes,
    sessionId: approval.sessionId,
    profile: approval,
    authTime: approval.authTime,
    loginMethod: approval.loginMethod,
    deviceName: record.deviceName,
    serialNumber: record.serialNumber,
    profileSwitch: asked.profileSwitch,
    openid: asked.openid,
    refuse: () => Promise.reject(new AuthError('unknown_device_code')),
    endsAt: approval.endsAt,
    confirm() {
      if (asked.isGone()) throw new AuthError('temporarily_unavailable');
    },
    async spend(): Promise<boolean> {
      const first = await core.store.devices.redeem(id, now);
      if (!first && client.device.redeem_retry_window === 0) throw new AuthError('unknown_device_code');
      if (first) core.monitor.funnel('redeemed', client.id);
      core.pacing.forget(id);
      return first;
    },
  });
}
