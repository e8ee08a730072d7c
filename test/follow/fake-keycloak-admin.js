// The admin API of the stand-in for Keycloak. Each answer is a status and a body.

const FORBIDDEN = [403, { error: 'HTTP 403 Forbidden' }];
const FAILED = [500, { error: 'unknown_error' }];
const NO_USER = [404, { error: 'User not found' }];

/** `lockedOut` is `for now` or `for good`. */
const isStoredAsEnabled = (user) => user.enabled && user.lockedOut !== 'for good';

function representation({ directory, isOld }, user) {
  const { password: _password, passwordAt: _passwordAt, roles: _roles, lockedOut, ...shown } = user;
  const isMasked = (user.federationLink && directory !== 'up') || (isOld && lockedOut);
  const attributes = lockedOut === 'for good' && !isOld ? { disabledReason: ['permanentLockout'] } : user.attributes;
  return { ...shown, attributes, enabled: isStoredAsEnabled(user) && !isMasked };
}

function aboutUser(keycloak, id, part) {
  const user = keycloak.users.get(id);
  const directory = user?.federationLink ? keycloak.directory : 'up';
  if (!user || (id.startsWith('f:') && directory === 'off')) return NO_USER;
  if (part === '/role-mappings/realm/composite') return [200, user.roles.map((name) => ({ name }))];
  if (directory === 'down' && (part || id.startsWith('f:'))) return FAILED;
  if (!part) return [200, representation(keycloak, user)];
  if (directory === 'off' || !user.password) return [200, []];
  if (part === '/credentials')
    return [200, [{ type: 'password', createdDate: user.federationLink ? -1 : user.passwordAt }]];
  return [200, user.federationLink ? ['password'] : []];
}

function search({ users }, query) {
  const matches = (user) =>
    user.username === query.get('username') &&
    (!query.has('q') || user.lockedOut === 'for good') &&
    (!query.has('enabled') || !isStoredAsEnabled(user));
  return [200, [...users.values()].filter(matches).map(({ id }) => ({ id }))];
}

function page(keycloak, events, query) {
  const from = query.get('dateFrom');
  if (keycloak.isOld && /^\d+$/.test(from)) return [400, { error: "Invalid value for 'Date(From)'" }];
  const first = Number(query.get('first'));
  const recent = events.filter(({ time }) => time >= (Number(from) || Date.parse(from)));
  return [200, recent.slice(first, first + Number(query.get('max')))];
}

export function adminAnswer(keycloak, pathname, query) {
  const path = /^\/admin\/realms\/tv(\/.*)/.exec(pathname)?.[1];
  if (!path) return [404, { error: 'Realm not found.' }];
  const role = /^\/(admin-)?events/.test(path)
    ? 'view-events'
    : path.startsWith('/clients')
      ? 'view-clients'
      : 'view-users';
  if (!keycloak.roles.includes(role)) return FORBIDDEN;
  const { eventsEnabled, users } = keycloak;
  if (path === '/events/config') return [200, { eventsEnabled, adminEventsEnabled: eventsEnabled }];
  if (path === '/events') return page(keycloak, keycloak.userEvents, query);
  if (path === '/admin-events') return page(keycloak, keycloak.adminEvents, query);
  if (path === '/clients') return [200, [{ id: 'uuid' }]];
  if (path.startsWith('/clients/'))
    return [200, { iss: keycloak.issuer, groups: users.get(query.get('userId')).groups }];
  if (path === '/users') return search(keycloak, query);
  const [, id, part] = /\/users\/([^/]+)(.*)/.exec(path);
  if (!path.startsWith('/attack-detection')) return aboutUser(keycloak, decodeURIComponent(id), part);
  const lockedOut = users.get(decodeURIComponent(id))?.lockedOut;
  const disabled = lockedOut === 'for now' || (lockedOut === 'for good' && !keycloak.isOld);
  return [200, { disabled, numFailures: lockedOut ? 30 : 0 }];
}
