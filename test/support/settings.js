import { randomUUID } from 'node:crypto';

export const SECRET = 'a test secret of more than 32 characters';
export const BACKEND_SECRET = 'backend secret+with/odd%characters:1';
export const WEB_SECRET = 'the-web-client-secret';
export const CALLBACK = 'http://127.0.0.1/callback';
export const WEB_CALLBACK = 'https://web.example/cb?site=1';
export const ADULT = '84eb61a9-75d4-42c7-8c15-84c3d7776227';
export const CHILD = '0b0c6f0e-5d0f-4a51-9d5e-3f1f4f6a7c11';

export const box = (client_id, extra) => ({ client_id, grants: ['device_code', 'refresh_token'], ...extra });

const CLIENTS = [
  box('xyz123', { name: 'Living room box', scopes: ['openid', 'profile', 'email', 'stream'] }),
  box('other'),
  {
    client_id: 'companion',
    name: 'Phone app',
    grants: ['password', 'authorization_code', 'refresh_token'],
    redirect_uris: [CALLBACK, 'com.example.tv:/callback'],
    permissions: ['manage_devices'],
    default: true,
  },
  {
    client_id: 'web',
    name: 'Web player',
    secret: WEB_SECRET,
    grants: ['authorization_code', 'device_code', 'password', 'refresh_token'],
    scopes: ['openid', 'profile', 'email', 'phone', 'address'],
    redirect_uris: [WEB_CALLBACK],
  },
  { client_id: 'backend', secret: BACKEND_SECRET, permissions: ['introspect', 'act_for_users'] },
];

/** A config's values. `clients` are added to the usual ones, and the other sections are laid over theirs. */
export function settings(storeUrl, port, { clients = [], http, grpc, accounts, ...rest } = {}) {
  return {
    issuer: `http://127.0.0.1:${port}`,
    secret: SECRET,
    store: { url: storeUrl },
    http: { port, trusted_proxies: ['127.0.0.1'], ...http },
    grpc: { port: 0, ...grpc },
    accounts: { port: 0, ...accounts },
    clients: [...CLIENTS, ...clients],
    ...rest,
  };
}

/** An account to import, under a new id and username. */
export function household(extra) {
  const id = randomUUID();
  return {
    id,
    username: `${id.slice(0, 8)}@example.com`,
    password: 'correct horse battery',
    flags: ['TEST_FLAG1'],
    claims: { name: 'Ana', email: 'ana@example.com', phone_number: '+358401234567' },
    profiles: [
      { id: ADULT, name: 'Ana', is_default: true },
      { id: CHILD, name: 'Kids', is_child_profile: true },
    ],
    ...extra,
  };
}
