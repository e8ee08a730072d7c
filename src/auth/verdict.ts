import { AuthError, unavailable } from './errors.js';

/** A credential that is known to be no good, and never will be. The text is for the log, and quotes no secret. */
export interface Dead {
  dead: string;
}

/** We could not tell. The fault may be ours, the config's or another server's, so the holder keeps the credential. */
export interface Unknown {
  unknown: string;
}

export type Verdict<Good> = Good | Dead | Unknown;

/** What was found good, or known to be dead. Not knowing is an outage. */
export function known<Good extends object>(verdict: Verdict<Good>, about: string): Good | Dead {
  if ('unknown' in verdict) throw unavailable(`${about}: ${verdict.unknown}`);
  return verdict;
}

/** Makes a box forget its token, so it takes nothing less than a known verdict. */
export function invalidGrant({ dead }: Dead, detail: string): AuthError {
  return new AuthError('invalid_grant', detail, { cause: dead });
}
