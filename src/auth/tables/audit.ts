import type { Position } from '../records.js';

export interface AuditEvent {
  id: string;
  at: number;
  type:
    | 'device_approved'
    | 'device_denied'
    | 'signed_in'
    | 'signed_out'
    | 'profile_switched'
    | 'box_linked'
    | 'box_unlinked';
  userId: string;
  /** Who did it: `session:ID`, `browser`, `provider:ID`, `client:ID`, `command` or `system`. */
  actor: string;
  /** The member of staff for whom a service or a command acted, in its own word. */
  staff?: string;
  reason?: string;
  clientId: string;
  sessionId?: string;
  deviceName?: string;
  profileId?: string;
  expiresAt: number;
  purgeAt: number;
}

/** Who did something. */
export type Author = Pick<AuditEvent, 'actor' | 'staff'>;

export interface AuditQuery {
  userId?: string;
  now: number;
  before?: Position;
  limit: number;
}

export interface AuditStore {
  append(event: AuditEvent): Promise<void>;
  /** Unexpired events, newest first. */
  list(query: AuditQuery): Promise<AuditEvent[]>;
  erase(userId: string): Promise<void>;
}
