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

/** sofakey's own client and its service account, for a realm's `clients` and `users`. */
export function follower(secret, callback, roles = ['view-users', 'view-events']) {
  const flows = { serviceAccountsEnabled: true, directAccessGrantsEnabled: true };
  return {
    client: { clientId: 'sofakey', secret, redirectUris: [callback], ...flows },
    serviceAccount: {
      username: 'service-account-sofakey',
      enabled: true,
      serviceAccountClientId: 'sofakey',
      clientRoles: { 'realm-management': roles },
    },
  };
}

/** A realm that sofakey can follow. Its hashes are cheap, since its tests log in hundreds of times. */
export function followedRealm(name, people, clients, { client, serviceAccount }, extra) {
  const passwordPolicy = 'hashAlgorithm(pbkdf2-sha256) and hashIterations(1000)';
  const settings = { eventsEnabled: true, adminEventsEnabled: true, passwordPolicy, ...extra };
  const whole = realm(name, people, [client, ...clients], settings);
  return { ...whole, users: [...whole.users, serviceAccount] };
}
