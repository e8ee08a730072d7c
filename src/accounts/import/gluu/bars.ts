import type { LdifRecord } from './ldif.js';

const DAY_MS = 86_400_000;
/** Active Directory counts tenths of a microsecond from here. */
const WINDOWS_EPOCH = Date.UTC(1601, 0, 1);
const GENERALIZED_TIME = /^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)?(\d\d)?(?:[.,]\d+)?(?:Z|([+-]\d\d)(\d\d)?)?$/;

/** The flags for a disabled and for a locked account. */
const ACCOUNT_CONTROL_BARS = 0x2 | 0x10;

/** RFC 4517, 3.3.13. What is no time gives NaN. */
function timeOf(value: string): number {
  const [, year, month, day, hour, minute = '00', second = '00', zone = '+00', zoneMinute = '00'] =
    GENERALIZED_TIME.exec(value) ?? [];
  return year ? Date.parse(`${year}-${month}-${day}T${hour}:${minute}:${second}${zone}:${zoneMinute}`) : Number.NaN;
}

const isTrue = (value: string): boolean => /^(true|yes|1)$/i.test(value);

/** By attribute, whether its value bars the person. A lock's length is in a policy elsewhere, so every lock counts. */
const BARS: Record<string, (value: string, now: number) => boolean> = {
  // OpenLDAP and OpenDJ
  pwdAccountLockedTime: () => true,
  pwdStartTime: (value, now) => !(timeOf(value) <= now),
  'ds-pwp-account-disabled': isTrue,
  // 389 Directory Server, FreeIPA and Sun's directory. An unlock time of 1970 means never.
  nsAccountLock: isTrue,
  nsRoleDN: (value) => /^cn=nsManagedDisabledRole\b/i.test(value),
  accountUnlockTime: (value, now) => timeOf(value) === 0 || timeOf(value) > now,
  inetUserStatus: (value) => value.toLowerCase() !== 'active',
  // Active Directory and Samba
  userAccountControl: (value) => (Number(value) & ACCOUNT_CONTROL_BARS) !== 0,
  'msDS-UserAccountDisabled': isTrue,
  lockoutTime: (value) => Number(value) > 0,
  sambaAcctFlags: (value) => /[DL]/.test(value),
  // eDirectory, IBM and Oracle
  loginDisabled: isTrue,
  lockedByIntruder: isTrue,
  'ibm-pwdAccountLocked': isTrue,
  orclIsEnabled: (value) => value.toLowerCase() === 'disabled',
  // A hash that was spoilt on purpose, as `passwd -l` does.
  userPassword: (value) => /^(\{crypt\}(!|\*LK\*)|!+(\{[\w-]+\}|\$\w+\$))/i.test(value),
};

const NEVER = Number.POSITIVE_INFINITY;

/** By attribute, when the account ends. */
const ENDS: Record<string, (value: string) => number> = {
  pwdEndTime: timeOf,
  'ds-pwp-account-expiration-time': timeOf,
  krbPrincipalExpiration: timeOf,
  loginExpirationTime: timeOf,
  shadowExpire: (days) => (Number(days) <= 0 || days === '99999' ? NEVER : Number(days) * DAY_MS),
  accountExpires: (ticks) => (/^(0|9223372036854775807)$/.test(ticks) ? NEVER : WINDOWS_EPOCH + Number(ticks) / 10_000),
};

/** The attribute by which the directory itself keeps this person out, and one by which it will later. */
export function barsOf({ attributes }: LdifRecord, now: number): { barredBy?: string; endsBy?: string } {
  const firstWhere = <Rule>(rules: Record<string, Rule>, holds: (rule: Rule, value: string) => boolean) =>
    Object.entries(rules).find(([name, rule]) =>
      attributes.get(name.toLowerCase())?.some((value) => value.trim() !== '' && holds(rule, value.trim())),
    )?.[0];
  return {
    // An end that cannot be read counts as past.
    barredBy:
      firstWhere(BARS, (bars, value) => bars(value, now)) ?? firstWhere(ENDS, (end, value) => !(end(value) > now)),
    endsBy: firstWhere(ENDS, (end, value) => end(value) !== NEVER),
  };
}
