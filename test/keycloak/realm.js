import { randomUUID } from 'node:crypto';

/** A user for a realm file. With no `roles`, Keycloak's tokens have no `realm_access` at all. */
export function person(username, { roles = [], ...extra } = {}) {
  return {
    id: randomUUID(),
    username,
    password: `the pässword of ${username}`,
    email: `${username}@example.com`,
    firstName: username[0].toUpperCase() + username.slice(1),
    lastName: 'Mäkinen',
    realmRoles: roles,
    ...extra,
  };
}

export const representation = ({ password, ...user }) => ({
  enabled: true,
  emailVerified: true,
  credentials: [{ type: 'password', value: password }],
  ...user,
});

export const realm = (name, people, clients, extra) => ({
  realm: name,
  enabled: true,
  roles: { realm: [{ name: 'HD' }, { name: 'SPORT' }] },
  users: people.map(representation),
  clients,
  ...extra,
});

/** An app that logs in with no browser. */
export const app = (clientId) => ({ clientId, publicClient: true, directAccessGrantsEnabled: true });

/** A client with the device grant, which is public unless it has a secret. */
export const deviceClient = (clientId, secret) => ({
  clientId,
  secret,
  publicClient: !secret,
  attributes: { 'oauth2.device.authorization.grant.enabled': 'true', 'oauth2.device.polling.interval': '1' },
});
