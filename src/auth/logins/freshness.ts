import type { ForeignClaims } from '../foreign/claims.js';
import { authTimeOf, latestMoment } from '../identity/from-provider.js';
import type { LoginAttempt } from '../identity/provider.js';
import type { Dead } from '../verdict.js';

/** Seconds, for the rounding of the two times in an ID token. */
const ROUNDING = 1;

/** When the person logged in at the provider, as nearly as an ID token says. */
export interface LoginTimes {
  authTime: number;
  /** What is held against an ending that has happened. In doubt, the person only has to log in again. */
  earliest: number;
  /** What is held against one that is reported later. In doubt, that would sign a TV out. */
  latest: number;
}

type Asked = Pick<LoginAttempt, 'fresh' | 'maxAge'> & { startedAt: number };

/** Dead, if the provider passed over `prompt=login` or `max_age`. Some do, and would hand back the last person. */
export function loginTimes(claims: ForeignClaims, { fresh, maxAge, startedAt }: Asked, now: number): LoginTimes | Dead {
  const { auth_time: loggedIn, iat } = claims;
  const allowed = fresh ? 0 : maxAge;
  if (typeof loggedIn !== 'number') {
    // OpenID Connect Core 2 demands auth_time only in answer to max_age.
    if (maxAge !== undefined) return { dead: 'it sent no auth_time in answer to max_age' };
  } else if (allowed !== undefined) {
    // Each span is measured on one clock, so it does not matter how far apart the two are.
    const ageAtStart = Number(iat ?? now / 1000) - loggedIn - (now - startedAt) / 1000;
    if (ageAtStart > allowed + ROUNDING)
      return { dead: `its login was ${Math.round(ageAtStart)} s old, and a newer one was asked for` };
  }
  const authTime = authTimeOf(claims, now);
  const latest = Math.max(latestMoment(loggedIn, now), fresh ? startedAt : 0);
  const madeNow = fresh || authTime >= startedAt;
  return { authTime, earliest: madeNow ? latest : authTime, latest };
}
