import type { Position } from '../records.js';

/** What lay behind a sign-out, where its reason alone would not tell a support desk. */
export type EndCause = 'new_password' | 'disabled' | 'erased' | 'provider_logout' | 'all_devices' | 'gave_place';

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
    | 'box_unlinked'
    // What the back office did to the account as a whole.
    | 'account_viewed'
    | 'account_exported'
    | 'all_signed_out'
    | 'account_unlocked'
    | 'account_disabled'
    | 'account_enabled'
    | 'flags_changed'
    | 'account_erased';
  userId: string;
  /** Who did it: `session:ID`, `browser`, `provider:ID`, `client:ID`, `console:ID`, `command` or `system`. */
  actor: string;
  /** The member of staff for whom a service or a command acted, in its own word. */
  staff?: string;
  reason?: string;
  cause?: EndCause;
  /** What was shown, or which flags changed. */
  detail?: string;
  /** Unset for an event of the account as a whole. */
  clientId?: string;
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
