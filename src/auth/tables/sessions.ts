import type { ActiveProfile, Expiring, Position } from '../records.js';

export type EndReason =
  | 'signed_out'
  | 'removed_by_user'
  | 'revoked_by_service'
  | 'token_reuse'
  | 'code_reuse'
  | 'account_changed'
  | 'unlinked'
  | 'device_limit'
  | 'replaced';

/** The first use of a refresh token, kept while the tokens that it made stale may still turn up as late duplicates. */
export interface Rotation {
  generation: number;
  /** The token that was last used before. */
  parentId: string;
  graceEnd: number;
}

/** How far a session's refresh tokens have got. No token is stored, only the id of the last one used. */
export interface RefreshState {
  /** That of the refresh token last used; 0 before the first refresh. */
  generation: number;
  tokenId: string;
  rotations: Rotation[];
}

export interface SessionEnd {
  endedAt: number;
  endReason: EndReason;
  replacedBy?: string;
  purgeAt: number;
}

/** One sign-in of one device or app. */
export interface Session extends ActiveProfile, RefreshState, Expiring {
  id: string;
  userId: string;
  epoch: string;
  clientId: string;
  grant: 'device_code' | 'authorization_code' | 'password' | 'link_token' | 'old_token' | 'box_key';
  /** Set for a box, though not by the first release. See `isBox`. */
  box?: boolean;
  /** How the person behind it logged in: a provider's id. Unset: a password. */
  loginMethod?: string;
  /** The session whose count of wrong PINs this one shares: the first of those that it was linked from. */
  pinSubject?: string;
  /** For a visit: when it ends, whatever its lifetimes. A whole second. */
  endsAt?: number;
  /** For a box: when it was stored by the store's own clock, which orders the stream of sign-ins. */
  startStamp?: number;
  /** The thumbprint of the key that a refresh must prove (RFC 9449). */
  dpopKey?: string;
  /** It came to take another box's place, so it evicts nobody, even when its sign-in is tried again. */
  swaps?: true;
  scopes: string[];
  deviceName?: string;
  serialNumber?: string;
  /** When the person behind it last logged in. */
  authTime: number;
  /**
   * When the credential that it stands on was issued. A change at a provider ends what stands on an earlier one.
   * Earlier releases did not record it.
   */
  provenAt?: number;
  /** The sessions that it descends from by link tokens, oldest first, each with when its token was used. */
  lineage?: { id: string; at: number }[];
  createdAt: number;
  lastSeenAt: number;
  /** When the last of its access tokens expires. */
  accessExpiresAt: number;
  /** Seconds from `lastSeenAt`, if it can be refreshed for less time than its tokens last. Else 0 or unset. */
  refreshLifetime?: number;
  endedAt?: number;
  endReason?: EndReason;
  /** The session that took its place under the cap. */
  replacedBy?: string;
  /** When it ended by the store's own clock, which orders the revocation stream whatever replicas' clocks say. */
  endStamp?: number;
}

export type StartedSession = Session & { startStamp: number };

export type EndedSession = Session & SessionEnd & { endStamp: number };

export type SessionUpdate = ActiveProfile &
  RefreshState &
  Expiring &
  Pick<Session, 'lastSeenAt' | 'accessExpiresAt' | 'refreshLifetime' | 'dpopKey'>;

export interface SessionQuery {
  userId: string;
  now: number;
  epoch?: string;
  after?: Position;
  limit: number;
  /** The list cannot be rolled back: a session that is missing from it stays signed out. */
  durable?: boolean;
}

export interface SessionStore {
  /** False if the id is taken. A box gets its `startStamp` in the same write. */
  create(session: Session): Promise<boolean>;
  /** That a session is unknown or has ended is only reported once it cannot be rolled back. */
  find(id: string): Promise<Session | undefined>;
  /**
   * Applies the change if the session is live and still has the generation and profile seen. After false, read it
   * again: a store that cannot tell which of several writes matched may answer false for one that did.
   */
  advance(seen: Session, change: SessionUpdate, now: number): Promise<boolean>;
  /** False unless the session is live. */
  rename(id: string, deviceName: string, now: number): Promise<boolean>;
  /** Ends a live session and sets `endStamp`, in one write. True for the one call that did. */
  end(id: string, ending: SessionEnd): Promise<boolean>;
  /** Live sessions, by `createdAt` and then id. */
  listLive(query: SessionQuery): Promise<Session[]>;
  /** A user's sessions, live or not, by `createdAt` and then id. */
  listOf(userId: string, after: Position | undefined, limit: number): Promise<Session[]>;
  /** Sessions, live or not, with this serial number in any letter case. In no order. */
  listBySerial(serial: string, limit: number): Promise<Session[]>;
  /** Ended sessions, by `endStamp` and then id. */
  listEnded(after: Position, limit: number): Promise<EndedSession[]>;
  /** Boxes, by `startStamp` and then id. */
  listStarted(after: Position, limit: number): Promise<StartedSession[]>;
  /** Takes the names and serial numbers out of a user's ended sessions, and removes the expired ones. */
  erase(userId: string, now: number): Promise<void>;
  /** The clock that sets both stamps. */
  time(): Promise<number>;
}

export function isLive(session: Session | undefined, now: number): session is Session {
  return (
    session !== undefined &&
    session.endedAt === undefined &&
    Math.min(session.expiresAt, session.endsAt ?? session.expiresAt) > now
  );
}

export function refreshDeadline({ refreshLifetime, lastSeenAt, expiresAt }: Session): number {
  return refreshLifetime ? Math.min(expiresAt, lastSeenAt + refreshLifetime * 1000) : expiresAt;
}

/** A box counts toward the cap and never manages devices. `client` is the session's, if it is still configured. */
export function isBox({ box, grant }: Pick<Session, 'box' | 'grant'>, client: { box: boolean } | undefined): boolean {
  return box === true || grant === 'device_code' || client?.box === true;
}

/** It was made for an old token that may not be spent yet. Its record must stay, or that token could make it again. */
export const awaitsOldToken = ({ grant, generation }: Partial<Session>): boolean =>
  grant === 'old_token' && generation === 0;
