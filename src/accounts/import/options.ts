/** The people whose password is left out unless the operator says otherwise. */
export const WITHHELD_CASES = ['second-factor', 'temporary'] as const;

export interface ReadOptions {
  encoding?: string;
  ignoreColumn?: string[];
  realm?: string;
  /** What an export's dates of expiry are compared with. */
  now?: number;
  /** Unset: as the export says. */
  emailAliases?: boolean;
  keepPasswords?: (typeof WITHHELD_CASES)[number][];
}
