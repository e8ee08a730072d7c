import type { Expiring } from '../records.js';
import type { ApprovalStore, Decision } from './devices.js';

/** An authorization code, and the approval that it stands for. */
export interface CodeRecord extends Decision, Expiring {
  /** The hash of the code. */
  id: string;
  clientId: string;
  redirectUri: string;
  scopes: string[];
  challenge?: string;
  /** The request's `dpop_jkt`: the key that the exchange must prove (RFC 9449 10). */
  dpopKey?: string;
  nonce?: string;
  redeemedAt?: number;
}

export interface CodeStore extends ApprovalStore {
  create(record: CodeRecord): Promise<void>;
  find(id: string): Promise<CodeRecord | undefined>;
  /** True if the code was unused, unexpired and not withdrawn. */
  redeem(id: string, now: number): Promise<boolean>;
  erase(userId: string): Promise<void>;
}
