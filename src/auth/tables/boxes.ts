import type { ActiveProfile } from '../records.js';

/** An operator's box, which signs in to one account by a key of its own. */
export interface LinkedBox {
  /** The serial number, exactly as the box sends it. */
  id: string;
  /** See `serialKey`. */
  serialKey: string;
  /** New with every write. */
  version: string;
  userId: string;
  clientId: string;
  /** Each is the text of a JWK, written so that equal keys have equal texts. */
  publicKeys: string[];
  linkedAt: number;
  /** Set while its keys are refused, because someone chose to sign it out. */
  blockedAt?: number;
  /** The name and profile of its last session, which must outlast that session's record. */
  deviceName?: string;
  profile?: ActiveProfile;
}

export interface BoxStore {
  /** That there is no such box is only reported once it cannot be rolled back. */
  find(serial: string): Promise<LinkedBox | undefined>;
  findMany(serials: string[]): Promise<LinkedBox[]>;
  /** The boxes with this `serialKey`. */
  search(key: string): Promise<LinkedBox[]>;
  /** By serial number. What it gives cannot be rolled back. */
  boxesOf(userId: string): Promise<LinkedBox[]>;
  /** Stores the record if the stored one still has the version seen, or if none was seen and none is stored. */
  replace(seenVersion: string | undefined, box: LinkedBox): Promise<boolean>;
  /** Removes the record if it still has this version. */
  remove(box: LinkedBox): Promise<void>;
  erase(userId: string): Promise<void>;
}

/** What a search goes by, since people read a serial number off a label in any letter case. */
export const serialKey = (serial: string): string => serial.trim().toUpperCase().normalize('NFC');
