import type { StoreContext } from '../context.js';
import type { DeviceRecord } from '../tables/devices.js';
import { changeBox, claims, onlyProfile } from './change.js';

/**
 * The household has approved a code of this client and serial number, which lifts any block from before then. If it
 * chose a child's profile, the box must not leave that by dropping the code's session and using its key.
 */
export async function noteApproval(context: StoreContext<'boxes'>, code: DeviceRecord): Promise<void> {
  const { serialNumber, decision, decidedAt = 0 } = code;
  if (!serialNumber || !decision) return;
  await changeBox(context, serialNumber, (box) =>
    claims({ ...code, userId: decision.userId }, box) && (box.blockedAt ?? 0) <= decidedAt
      ? { blockedAt: undefined, profile: decision.childProfile ? onlyProfile(decision) : box.profile }
      : undefined,
  );
}
