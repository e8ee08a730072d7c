import type { KeyRecord } from '../tables/keys.js';
import { after } from '../time.js';

/** How long past its last token a key stays, in seconds: room for replicas' clocks to differ. */
const MARGIN = 60;

export interface ScheduledKey extends KeyRecord {
  state: 'next' | 'signing' | 'verifying' | 'retired';
  /** Unset until a later key exists. */
  retiresAt?: number;
}

/** What each key does at this moment. Every replica works it out from the same records, so none has to be told. */
export function schedule(records: KeyRecord[], now: number): ScheduledKey[] {
  return records
    .toSorted((one, other) => one.use.localeCompare(other.use) || one.serial - other.serial)
    .map((key, _index, all): ScheduledKey => {
      const family = all.filter((other) => other.use === key.use);
      // The first key of a use signs at once, even by a clock that is behind its maker's.
      if (key.signsFrom > now && family[0] !== key) return { ...key, state: 'next' };
      const later = family.filter((other) => other.serial > key.serial);
      if (later.length === 0) return { ...key, state: 'signing' };
      const replacedAt = Math.min(...later.map((other) => other.signsFrom));
      const retiresAt = after(replacedAt, key.tokenLifetime + MARGIN);
      if (replacedAt > now) return { ...key, state: 'signing', retiresAt };
      return { ...key, state: retiresAt > now ? 'verifying' : 'retired', retiresAt };
    });
}
