import { addressOf, type Password, type Person } from '../person.js';
import { CLEAR_LABEL } from '../unhashed.js';
import { barsOf } from './bars.js';
import type { LdifRecord } from './ldif.js';

/** Each claim's attributes, the better first. */
const CLAIMS: Record<string, string[]> = {
  name: ['displayname', 'cn'],
  given_name: ['givenname'],
  family_name: ['sn'],
  middle_name: ['middlename'],
  nickname: ['nickname'],
  preferred_username: ['preferredusername', 'uid'],
  profile: ['profile'],
  picture: ['picture'],
  website: ['website'],
  gender: ['gender'],
  zoneinfo: ['zoneinfo'],
  locale: ['locale', 'preferredlanguage'],
  email: ['mail'],
  phone_number: ['telephonenumber', 'mobile'],
};

/** With the names that Gluu 5 (Janssen) has for them. */
const STATUS = ['gluustatus', 'jansstatus'];
const EXTERNAL_IDS = ['oxexternaluid', 'jansextuid'];
const SECOND_FACTORS = /^(ox|jans)(otpdevices|mobiledevices|preferredmethod|duodevices)$/;
const SECOND_FACTOR_ID = /^(totp|hotp|uaf|u2f|fido2?|oxpush2?|duo|cert):/i;

/** An empty list of devices stays behind when the last is removed. */
const namesSomething = (value: string): boolean => !/^(\{\s*("\w+"\s*:\s*\[\s*\])?\s*\}|\[\s*\])?$/.test(value.trim());

/** LDAP takes a value with no scheme as the password itself. */
function passwordOf(value: string): Password {
  const scheme = /^!*(\{[\w.@-]{1,40}\}|\$[\w-]{1,20}\$)/.exec(value)?.[0];
  if (!scheme) return { plain: value };
  return CLEAR_LABEL.test(value) ? { plain: value.slice(scheme.length) } : { hash: value.trim(), scheme };
}

export function firstOf({ attributes }: LdifRecord, ...names: string[]): string | undefined {
  for (const name of names) {
    const value = attributes.get(name)?.[0]?.trim();
    if (value) return value;
  }
  return undefined;
}

function claimsOf(record: LdifRecord): Person['claims'] {
  const first = (...names: string[]): string | undefined => firstOf(record, ...names);
  const isTrue = (name: string): boolean | undefined => (first(name) ? /^true$/i.test(first(name) ?? '') : undefined);
  return {
    ...Object.fromEntries(Object.entries(CLAIMS).map(([claim, names]) => [claim, first(...names)])),
    // From LDAP's generalized time.
    birthdate: first('birthdate')?.replace(/^(\d{4})(\d\d)(\d\d)\d{2,}.*$/, '$1-$2-$3'),
    email_verified: isTrue('emailverified'),
    phone_number_verified: isTrue('phonenumberverified'),
    address: addressOf({
      street_address: first('street'),
      locality: first('l'),
      region: first('st'),
      postal_code: first('postalcode'),
      country: first('c'),
    }),
  };
}

/** All but what other entries say of them. */
export function personOf(record: LdifRecord, id: string, username: string, now: number): Person {
  const { line, attributes } = record;
  const status = firstOf(record, ...STATUS);
  const { barredBy, endsBy } = barsOf(record, now);
  const passwords = (attributes.get('userpassword') ?? []).filter(Boolean);
  const externalIds = EXTERNAL_IDS.flatMap((name) => attributes.get(name) ?? []);
  const leftOut = Object.entries({
    'status: the entry has none, so a new account is enabled': !status && !barredBy,
    [`disabled: the directory bars them by ${barredBy}`]: barredBy,
    [`end date (${endsBy}): the account stays enabled until an import after it`]: endsBy && !barredBy,
    'passwords after the first': passwords.length > 1,
    'user names after the first': (attributes.get('uid')?.length ?? 0) > 1,
    'emails after the first': (attributes.get('mail')?.length ?? 0) > 1,
    'link to another provider': externalIds.some((one) => !SECOND_FACTOR_ID.test(one)),
  }).flatMap(([reason, applies]) => (applies ? [reason] : []));
  return {
    line,
    id,
    username,
    disabled: barredBy !== undefined || (status ? status.toLowerCase() !== 'active' : undefined),
    claims: claimsOf(record),
    flags: attributes.get('role') ?? [],
    password: passwords[0] ? passwordOf(passwords[0]) : 'unknown',
    hasSecondFactor:
      externalIds.some((one) => SECOND_FACTOR_ID.test(one)) ||
      [...attributes].some(([name, values]) => SECOND_FACTORS.test(name) && values.some(namesSomething)),
    mustChangePassword: /^true$/i.test(firstOf(record, 'pwdreset') ?? ''),
    leftOut,
  };
}
