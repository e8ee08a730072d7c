import type { Caller } from '../../auth/gateway/check.js';

const percentEncoded = (text: string): string => Buffer.from(text).toString('hex').toUpperCase().replace(/../g, '%$&');

/** Keeps visible ASCII, but for the `%` that would be misread. Any URL decoder that leaves `+` alone undoes it. */
const headerValue = (text: string): string => text.replace(/[^!-$&-~]+/g, percentEncoded);

/** Always all six, even if empty: a gateway that copies only the headers that it gets would pass on the caller's own. */
export function callerHeaders(caller: Caller): Record<string, string> {
  return {
    'X-User-Id': headerValue(caller.userId),
    'X-Profile-Id': headerValue(caller.profileId),
    'X-Session-Id': headerValue(caller.sessionId),
    'X-Client-Id': headerValue(caller.clientId),
    'X-Scope': caller.scope.split(' ').map(headerValue).join(' '),
    'X-User-Flags': caller.flags.map((flag) => headerValue(flag).replaceAll(',', '%2C')).join(','),
  };
}
