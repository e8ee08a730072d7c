import type { AccountInput } from '../input.js';

/** What comes with someone from another system's export. */
export interface Origin {
  /** What of theirs does not carry over. */
  leftOut: string[];
  /** An alias that is left out if another account has a claim to it. */
  email?: string;
  /** The export says nothing of passwords: a stored one stays, and a new account has none. */
  passwordUnknown?: boolean;
}

/** One account as the file has it, not yet checked. */
export interface RawRow extends Pick<AccountInput, 'keepProfiles' | 'disabledBy'> {
  line: number;
  value: unknown;
  origin?: Origin;
}

/** One that is sound by itself. */
export interface Row extends Partial<Origin> {
  line: number;
  input: AccountInput & { username: string };
  /** The id of the account that it changes, if there is one. */
  matches?: string;
  /** Another account has its email as a name in the store, though the import may free it. */
  emailIsHeld?: boolean;
}

export interface LineProblem {
  line: number;
  message: string;
}

/** Something in an export that does not become an account. */
export interface Skipped {
  name: string;
  reason: string;
}

/** From a reader that has to see the whole file before it can give a row. */
export interface Progress {
  read: number;
}

export type Entry = RawRow | LineProblem | Skipped | Progress;

export interface ParsedFile {
  rows: RawRow[];
  problems: LineProblem[];
}
