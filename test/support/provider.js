import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { SignJWT } from 'jose';
import Provider from 'oidc-provider';
import { Api, formOf, ok, pkce } from './api.js';
import { freePort } from './system.js';
import { Visitor } from './visitor.js';

const CLIENT_SECRET = 'the secret-of_sofakey+at/the provider';
const APP_CALLBACK = 'https://phone.example/cb';
const { privateKey, publicKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });

/**
 * node-oidc-provider as an operator's own login, for sofakey on `port`. Whoever is `next` logs in with no form.
 * Setting `fault` to a handler puts that in its place.
 */
export async function startProvider(id, port, brandUrls = []) {
  const issuer = `http://127.0.0.1:${await freePort()}`;
  const people = new Map();
  const kid = randomUUID();
  const provider = new Provider(issuer, {
    jwks: { keys: [{ ...privateKey.export({ format: 'jwk' }), kid }] },
    cookies: { keys: [randomUUID()], names: { session: `session_${id}` } },
    claims: { email: ['email'], profile: ['name', 'roles'] },
    ttl: { AccessToken: 600, Grant: 600, IdToken: 600, Interaction: 600, Session: 600, RefreshToken: 600 },
    clients: [
      {
        client_id: 'sofakey',
        client_secret: CLIENT_SECRET,
        redirect_uris: [`http://127.0.0.1:${port}`, ...brandUrls].map((url) => `${url}/login/${id}/callback`),
      },
      ...['phone', 'other-app'].map((client_id) => ({
        client_id,
        token_endpoint_auth_method: 'none',
        redirect_uris: [APP_CALLBACK],
        grant_types: ['authorization_code', 'refresh_token'],
      })),
    ],
    issueRefreshToken: (_ctx, client) => client.grantTypeAllowed('refresh_token'),
    findAccount: (_ctx, sub) => ({ accountId: sub, claims: () => people.get(sub) }),
    extraTokenClaims: (_ctx, token) => ({ roles: people.get(token.accountId).roles }),
    features: {
      devInteractions: { enabled: false },
      resourceIndicators: {
        getResourceServerInfo: () => ({ scope: 'tv', audience: 'tv-api', accessTokenFormat: 'jwt' }),
      },
    },
  });

  async function interact(request, response) {
    const { params, prompt, session } = await provider.interactionDetails(request, response);
    const accountId = prompt.name === 'login' ? own.next.sub : session.accountId;
    const grant = new provider.Grant({ accountId, clientId: params.client_id });
    grant.addOIDCScope(params.scope);
    grant.addResourceScope('urn:tv', 'tv');
    const result = own.refuse
      ? { error: 'access_denied' }
      : { login: { accountId }, consent: { grantId: await grant.save() } };
    await provider.interactionFinished(request, response, result);
  }
  const handle = provider.callback();
  const server = createServer((request, response) =>
    (own.fault ?? (request.url.startsWith('/interaction/') ? interact : handle))(request, response),
  ).listen(new URL(issuer).port, '127.0.0.1');
  await once(server, 'listening');

  const own = {
    issuer,
    publicKey,
    settings: {
      id,
      name: `The ${id} login`,
      issuer,
      client_id: 'sofakey',
      client_secret: CLIENT_SECRET,
      flags_claim: 'roles',
      app_tokens: { audience: ['tv-api'], require: { client_id: 'phone' } },
    },
    /** A new person, who is the next to log in. */
    person(claims) {
      const sub = claims?.sub ?? randomUUID();
      own.next = { sub, name: 'Pia', email: `${sub.slice(0, 8)}@provider.example`, roles: ['HD'], ...claims };
      people.set(sub, own.next);
      return own.next;
    },
    /** Follows a redirect here, and gives the URL that the browser is sent on to. */
    async pass(visitor, location) {
      let next = location;
      while (next.startsWith(issuer)) next = (await visitor.visit(next)).location;
      return next;
    },
    /** What an app gets when the next person logs in to it. */
    async appTokens(client_id = 'phone') {
      const api = new Api(issuer);
      const { verifier, challenge } = pkce();
      const request = { client_id, redirect_uri: APP_CALLBACK, resource: 'urn:tv' };
      const back = await own.pass(
        new Visitor(api),
        `${issuer}/auth?${formOf({ ...request, ...challenge, response_type: 'code', scope: 'openid tv' })}`,
      );
      const form = {
        ...request,
        grant_type: 'authorization_code',
        code: new URL(back).searchParams.get('code'),
        code_verifier: verifier,
      };
      return ok(api.send('POST', '/token', { form }));
    },
    /** An app token that it would not issue. */
    sign: (claims, header, key = privateKey) =>
      new SignJWT({
        iss: issuer,
        aud: 'tv-api',
        client_id: 'phone',
        exp: Math.floor(Date.now() / 1000) + 86_400,
        ...own.next,
        ...claims,
      })
        .setProtectedHeader({ alg: 'RS256', kid, ...header })
        .sign(key),
    stop() {
      server.closeAllConnections();
      server.close();
    },
  };
  return own;
}

/** Ways in which another server fails, as handlers. */
export const FAULTS = {
  down: (request) => request.socket.destroy(),
  slow() {},
  'answering nonsense': (_request, response) => response.end('<html>Welcome to nginx!</html>'),
};
