/** What one kind of event ends, besides sessions. A link token or a moved-in old token dies with its session. */
export interface Reach {
  /** Sessions: the one named, that one and those that its link tokens made, or all of the account's. */
  sessions: 'one' | 'lineage' | 'all';
  /** Approved codes that were not collected. */
  approvals: boolean;
  /** Browser logins. A browser must then also log in afresh at its provider. */
  logins: boolean;
  /** Old tokens that have not moved in. */
  oldTokens: boolean;
  /** A provider's app tokens from before it. */
  appTokens: boolean;
  /** Whether the linked boxes behind those sessions stay out, if the household or staff chose the sign-out. */
  boxKeys: boolean;
}

/** What each event ends. docs/concepts.md has the same table. */
// biome-ignore format: a table, one event to a line
export const ENDINGS = {
  /** One device is signed out. */
  device: { sessions: 'one', approvals: false, logins: false, oldTokens: false, appTokens: false, boxKeys: true },
  /** A stolen refresh token or authorization code is noticed. */
  theft: { sessions: 'lineage', approvals: false, logins: false, oldTokens: false, appTokens: false, boxKeys: false },
  /** All devices are signed out. */
  all_devices: { sessions: 'all', approvals: true, logins: true, oldTokens: true, appTokens: false, boxKeys: true },
  /** A new password, a disabling or an erasure, here or at a provider that is followed. */
  credentials: { sessions: 'all', approvals: true, logins: true, oldTokens: true, appTokens: true, boxKeys: false },
} as const satisfies Record<string, Reach>;
