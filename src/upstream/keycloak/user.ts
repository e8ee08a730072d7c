import { z } from 'zod';
import type { ForeignClaims } from '../../auth/foreign/claims.js';
import { type AdminApi, AdminError } from './admin.js';

const user = z.object({
  id: z.string(),
  username: z.string(),
  enabled: z.boolean(),
  createdTimestamp: z.number().nullish(),
  /** Seconds. */
  notBefore: z.number().nullish(),
  email: z.string().nullish(),
  emailVerified: z.boolean().nullish(),
  firstName: z.string().nullish(),
  lastName: z.string().nullish(),
  attributes: z.record(z.string(), z.array(z.string().nullable()).nullable()).nullish(),
  /** Set for someone from LDAP or another user federation. */
  federationLink: z.string().nullish(),
});

export type User = z.output<typeof user>;

/** What stands under `/users` and is not a user. */
const NOT_IDS = ['', '.', '..', 'count', 'profile'];

export const userPath = (id: string): string => `/users/${encodeURIComponent(id)}`;

/** Nothing only if Keycloak says that it has no such user. A missing realm and a proxy's page are 404 too. */
export async function findUser(api: AdminApi, id: string): Promise<User | undefined> {
  if (NOT_IDS.includes(id)) return undefined;
  try {
    const found = await api.get(userPath(id), user);
    // A database that ignores letter case finds someone else for an id of ours.
    return found.id === id ? found : undefined;
  } catch (error) {
    if (error instanceof AdminError && error.status === 404 && /^User not found\b/.test(error.said)) return undefined;
    throw error;
  }
}

/** The claims that Keycloak's own mappers take from attributes. */
const ATTRIBUTES = {
  middle_name: 'middleName',
  nickname: 'nickname',
  picture: 'picture',
  gender: 'gender',
  birthdate: 'birthdate',
  zoneinfo: 'zoneinfo',
  locale: 'locale',
  phone_number: 'phoneNumber',
};

/** An attribute that is missing may only be hidden from the admin API, so just the built-in fields can be empty. */
export function claimsOf({ username, email, emailVerified, firstName, lastName, attributes }: User): ForeignClaims {
  const given = Object.entries(ATTRIBUTES).map(([claim, name]) => [claim, attributes?.[name]?.[0] ?? undefined]);
  return {
    ...Object.fromEntries(given),
    preferred_username: username,
    name: [firstName, lastName].filter(Boolean).join(' '),
    given_name: firstName ?? '',
    family_name: lastName ?? '',
    email: email ?? '',
    email_verified: emailVerified ?? false,
    phone_number_verified: attributes?.phoneNumber ? (attributes.phoneNumberVerified?.[0] ?? false) : undefined,
  };
}
