import type { ActiveProfile, Expiring } from '../records.js';

/** The epoch of an approval that was ended before it was collected. No account has it, so earlier releases refuse it too. */
export const WITHDRAWN = 'sofakey:withdrawn';

/** Who decided. A denial has the same fields, though its session is never made. */
export interface Decision extends ActiveProfile {
  userId: string;
  epoch: string;
  authTime: number;
  /** See `Session`. */
  provenAt?: number;
  sessionId: string;
  /** How they logged in: a provider's id. Unset: a password, or a service decided. */
  loginMethod?: string;
  /** For a visit: when the session ends. */
  endsAt?: number;
  /** The session of the box that gives its place to this one. */
  replaces?: string;
}

/** An approved code that has not been collected, by the id of its record. */
export type Approval = Pick<Decision, 'epoch' | 'authTime' | 'provenAt' | 'loginMethod'> & { id: string };

/** What the tables of device codes and of authorization codes share. */
export interface ApprovalStore {
  listApprovals(userId: string): Promise<Approval[]>;
  /** Sets the epoch to `WITHDRAWN`, unless the code has been redeemed. */
  withdraw(id: string): Promise<void>;
}

/** The little that a waiting box's poll needs. */
export interface DeviceState {
  clientId: string;
  /** `pending` becomes `approved` or `denied`, and `approved` becomes `redeemed`. Nothing else happens. */
  status: 'pending' | 'approved' | 'denied' | 'redeemed';
  interval: number;
  expiresAt: number;
  challenge?: string;
}

/** A box's request to be signed in. */
export interface DeviceRecord extends DeviceState, Expiring {
  /** The hash of the device code. */
  id: string;
  userCodeHash: string;
  scopes: string[];
  deviceName?: string;
  serialNumber?: string;
  addressHash: string;
  createdAt: number;
  decision?: Decision;
  decidedAt?: number;
  redeemedAt?: number;
}

export interface DecisionUpdate extends Expiring {
  status: 'approved' | 'denied';
  decision: Decision;
  decidedAt: number;
}

export interface DeviceStore extends ApprovalStore {
  /** False if the user code is taken. */
  create(record: DeviceRecord): Promise<boolean>;
  /** One indexed read, which sees every write acknowledged before the call. */
  peek(id: string): Promise<DeviceState | undefined>;
  find(id: string): Promise<DeviceRecord | undefined>;
  findByUserCode(userCodeHash: string): Promise<DeviceRecord | undefined>;
  /** True if the record was pending and unexpired. Either way, the state that it met is durable by then. */
  decide(id: string, update: DecisionUpdate): Promise<boolean>;
  /** True if the record was approved, unexpired and not withdrawn. */
  redeem(id: string, now: number): Promise<boolean>;
  /** The ids of records decided at or after this time, and not yet redeemed. */
  decidedSince(time: number): Promise<string[]>;
  listDecidedBy(userId: string): Promise<DeviceRecord[]>;
  /** Removes the records that this user decided. */
  erase(userId: string): Promise<void>;
}

/** Room under the device cap, held for a box until its session exists. */
export interface Reservation {
  /** The approved code's id; or, with `slot`, that of the session itself. */
  deviceId: string;
  /** Set for a box that signs in with no code: what the cap counts it as. */
  slot?: string;
  /** The session of the box that gives its place to this one. */
  replaces?: string;
  at: number;
}

export interface Reservations {
  /** The account's id. */
  id: string;
  /** New with every write. */
  version: string;
  reservations: Reservation[];
  purgeAt: number;
}

export interface ReservationStore {
  find(userId: string): Promise<Reservations | undefined>;
  /** Stores the record if the stored one still has the version seen, or if none was seen and none is stored. */
  replace(seenVersion: string | undefined, record: Reservations): Promise<boolean>;
  erase(userId: string): Promise<void>;
}
