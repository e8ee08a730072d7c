/**
 * The moments before which an account's credentials are dead, for the kinds that we hold no record of and so cannot
 * remove. It is kept for good, and names nobody.
 */
export interface Marks {
  /** A hash of the account's id. */
  id: string;
  /** A login at a provider from before then does not log a browser in here. */
  loginsBefore?: number;
  appTokensBefore?: number;
  oldTokensBefore?: number;
  /** When a password was dropped without a new epoch. A login that was under way then has checked that one. */
  passwordsBefore?: number;
}

export interface MarkStore {
  find(id: string): Promise<Marks | undefined>;
  /** Moves each given moment forward, and none back. */
  raise(marks: Marks): Promise<void>;
}
