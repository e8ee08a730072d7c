// node-oidc-provider, set up for the same work: a public device client, rotating refresh tokens, ES256 JWT access
// tokens, and the account read from MongoDB at each refresh.
import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { createServer } from 'node:http';
import Provider from 'oidc-provider';
import { mongoAdapter } from './mongo-adapter.js';

const [port, url] = process.argv.slice(2);
const RESOURCE = 'urn:sofakey';
const DEVICE_GRANT = 'urn:ietf:params:oauth:grant-type:device_code';
const { db, adapter } = await mongoAdapter(url);
const accounts = db.collection('accounts');
const jwk = (...kind) => generateKeyPairSync(...kind).privateKey.export({ format: 'jwk' });

const provider = new Provider(`http://127.0.0.1:${port}`, {
  adapter,
  jwks: { keys: [jwk('ec', { namedCurve: 'P-256' }), jwk('rsa', { modulusLength: 2048 })] },
  cookies: { keys: [randomUUID()] },
  routes: { token: '/oauth/token', device_authorization: '/oauth/device_authorization' },
  clients: [
    {
      client_id: 'xyz123',
      token_endpoint_auth_method: 'none',
      grant_types: [DEVICE_GRANT, 'refresh_token'],
      response_types: [],
      redirect_uris: [],
    },
  ],
  issueRefreshToken: () => true,
  expiresWithSession: () => false,
  ttl: {
    AccessToken: 3600,
    IdToken: 3600,
    Session: 3600,
    Interaction: 3600,
    DeviceCode: 1800,
    RefreshToken: 8_467_200,
    Grant: 8_467_200,
  },
  rotateRefreshToken: true,
  findAccount: async (_ctx, sub) =>
    (await accounts.findOne({ _id: sub })) && { accountId: sub, claims: () => ({ sub }) },
  features: {
    devInteractions: { enabled: false },
    deviceFlow: { enabled: true },
    resourceIndicators: {
      defaultResource: () => RESOURCE,
      useGrantedResource: () => true,
      getResourceServerInfo: () => ({
        scope: 'stream',
        audience: 'sofakey',
        accessTokenFormat: 'jwt',
        jwt: { sign: { alg: 'ES256' } },
      }),
    },
  },
});

async function newGrant() {
  const accountId = randomUUID();
  await accounts.insertOne({ _id: accountId });
  const grant = new provider.Grant({ accountId, clientId: 'xyz123' });
  grant.addOIDCScope('openid');
  grant.addResourceScope(RESOURCE, 'stream');
  return { accountId, grantId: await grant.save() };
}

/** Once for each browser. Its later sign-ins need only the device flow's own confirmation page. */
async function logIn(request, response) {
  const { accountId, grantId } = await newGrant();
  await provider.interactionFinished(request, response, { login: { accountId }, consent: { grantId } });
}

/** A signed-in box, made directly, for the refreshes. */
async function seed(scope) {
  const fields = { ...(await newGrant()), gty: DEVICE_GRANT, scope, resource: RESOURCE };
  return JSON.stringify({
    refresh_token: await new provider.RefreshToken({ ...fields, client: await provider.Client.find('xyz123') }).save(),
  });
}

/** Its userinfo endpoint takes only opaque tokens, which it looks up. */
async function seedForUserinfo() {
  const fields = { ...(await newGrant()), gty: DEVICE_GRANT, scope: 'openid' };
  return JSON.stringify({
    access_token: await new provider.AccessToken({ ...fields, client: await provider.Client.find('xyz123') }).save(),
  });
}

const handle = provider.callback();
createServer({ keepAliveTimeout: 65_000 }, async (request, response) => {
  if (request.url.startsWith('/seed/')) response.end(await seed(request.url.slice(6).replace('+', ' ')));
  else if (request.url === '/seed-userinfo') response.end(await seedForUserinfo());
  else await (request.url.startsWith('/interaction/') ? logIn : handle)(request, response);
}).listen(Number(port), '127.0.0.1');
