import type { LinkedBox } from '../tables/boxes.js';
import { toSeconds } from '../time.js';
import { openPublicKey } from './public-keys.js';

export interface BoxAttributes {
  serial_number: string;
  user_id: string;
  client_id: string;
  public_keys: string[];
  device_name: string | null;
  linked_at: number;
  blocked_at: number | null;
}

/** A linked box as the API, the commands and an export show it. */
export function boxAttributes(box: LinkedBox): BoxAttributes {
  return {
    serial_number: box.id,
    user_id: box.userId,
    client_id: box.clientId,
    public_keys: box.publicKeys.map((key) =>
      openPublicKey(key).export({ format: 'der', type: 'spki' }).toString('base64'),
    ),
    device_name: box.deviceName ?? null,
    linked_at: toSeconds(box.linkedAt),
    blocked_at: box.blockedAt === undefined ? null : toSeconds(box.blockedAt),
  };
}
