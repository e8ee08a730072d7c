import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { SignJWT } from 'jose';

const { privateKey, publicKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
export const ODD_KEY = { ...publicKey.export({ format: 'jwk' }), kid: 'one' };

/**
 * A provider with the habits that node-oidc-provider cannot be made to have. `browser` is whom its cookie names, and
 * when they logged in; `next` logs in when it asks. `now` is the world's clock.
 */
export async function startOddProvider(id, now) {
  const codes = new Map();
  const seconds = () => Math.floor(now() / 1000);

  function authorize(query, response) {
    odd.asked.push(Object.fromEntries(query));
    if (!odd.browser || (query.get('prompt') === 'login' && !odd.ignoresPrompt))
      odd.browser = { ...odd.next, auth_time: seconds() };
    const code = randomUUID();
    codes.set(code, { ...odd.browser, nonce: query.get('nonce') });
    const answer = new URLSearchParams({ code, state: query.get('state') });
    response.writeHead(302, { Location: `${query.get('redirect_uri')}?${answer}` }).end();
  }

  async function redeem(form) {
    await sleep(odd.delay ?? 0);
    if (odd.refusesSecret) return [401, { error: 'access_denied', error_description: 'Unauthorized' }];
    const claims = codes.get(form.get('code'));
    if (!claims) return [403, { error: 'invalid_grant' }];
    const id_token = await odd.sign({ ...claims, aud: 'sofakey', ...odd.idClaims });
    return [200, { access_token: 'opaque', token_type: 'Bearer', id_token }];
  }

  async function answer({ pathname }, request) {
    if (pathname === '/keys') return [200, { keys: odd.keys }];
    if (pathname === '/token') return redeem(new URLSearchParams(await text(request)));
    if (pathname !== odd.discoveryPath) return [404, {}];
    return [
      200,
      {
        issuer,
        jwks_uri: `${issuer}/keys`,
        id_token_signing_alg_values_supported: ['ES256'],
        authorization_endpoint: `${issuer}/auth`,
        token_endpoint: `${issuer}/token`,
      },
    ];
  }

  const server = createServer(async (request, response) => {
    const url = new URL(request.url, issuer);
    if (url.pathname === '/auth') return authorize(url.searchParams, response);
    const [status, body] = await answer(url, request);
    response.writeHead(status, { 'Content-Type': 'application/json' }).end(JSON.stringify(body));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const issuer = `http://127.0.0.1:${server.address().port}`;

  const odd = {
    issuer,
    asked: [],
    keys: [ODD_KEY],
    discoveryPath: '/.well-known/openid-configuration',
    settings: {
      id,
      issuer,
      client_id: 'sofakey',
      client_secret: 'a secret',
      flags_claim: 'roles',
      app_tokens: { audience: 'tv-api' },
    },
    /** Forgets its habits, and gives a new person who is the next to log in. */
    reset(claims) {
      Object.assign(odd, {
        asked: [],
        browser: undefined,
        ignoresPrompt: false,
        idClaims: {},
        delay: 0,
        refusesSecret: false,
      });
      odd.next = { sub: randomUUID(), ...claims };
      return odd.next;
    },
    sign: (claims, header) =>
      new SignJWT({ iss: issuer, aud: 'tv-api', iat: seconds(), exp: seconds() + 86_400, ...claims })
        .setProtectedHeader({ alg: 'ES256', kid: 'one', ...header })
        .sign(privateKey),
    /** Opens a page, and follows every redirect through this provider. */
    async open(visitor, target) {
      let page = typeof target === 'string' ? await visitor.visit(target) : target;
      while (page.location?.startsWith(issuer))
        page = await visitor.visit((await visitor.visit(page.location)).location);
      return page;
    },
    stop() {
      server.closeAllConnections();
      server.close();
    },
  };
  return odd;
}
