/** What has become of another server's refresh token. The token itself is not stored. */
export interface OldTokenRecord {
  /** A keyed hash of the token; of a JWT, without its signature, which can be written in several ways. */
  id: string;
  /** New with every write. */
  version: string;
  /** A keyed hash of the whole token. */
  tokenHash: string;
  clientId: string;
  /** Until then, a replica is asking the old server. */
  askingUntil?: number;
  /** What the old server said, encrypted, until the session is open. */
  answer?: string;
  /** The one session that it can ever make. */
  sessionId?: string;
  /** It makes no session any more: it has made its own, or was revoked. */
  spent?: boolean;
  /** Unset once it has made its session: it is then kept for good, or it could make another. */
  purgeAt?: number;
}

export interface OldTokenStore {
  find(id: string): Promise<OldTokenRecord | undefined>;
  /** Stores the record if the stored one still has the version seen, or if none was seen and none is stored. */
  replace(seenVersion: string | undefined, record: OldTokenRecord): Promise<boolean>;
}

/** An account or a name whose old tokens no longer move in. It is kept for good, and names nobody. */
export interface Cutoff {
  /** A hash of the account's id, or a keyed one of the name. */
  id: string;
}

export interface CutoffStore {
  add(id: string): Promise<void>;
  has(id: string): Promise<boolean>;
}
