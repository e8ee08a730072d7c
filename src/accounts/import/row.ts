import type { AccountInput } from '../input.js';

/** One account as the file has it, not yet checked. */
export interface RawRow extends Pick<AccountInput, 'keepProfiles'> {
  line: number;
  value: unknown;
}

export interface LineProblem {
  line: number;
  message: string;
}

export interface ParsedFile {
  rows: RawRow[];
  problems: LineProblem[];
}
