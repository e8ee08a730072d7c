import { FakeKeycloak } from '../follow/fake-keycloak.js';

/** A stand-in for Keycloak whose page can also answer with an earlier login, as it does for a browser with its cookie. */
export async function startProvider(now) {
  const provider = await FakeKeycloak.start(now);
  const tokens = provider.tokens.bind(provider);
  provider.tokens = (user, client, login) =>
    tokens(user, client, login?.nonce ? { ...login, auth_time: provider.loggedInAt } : login);
  return provider;
}

/** How a server fails. Its login page stays up, so that a browser comes back with a code that cannot be redeemed. */
export const OUTAGES = Object.fromEntries(
  Object.entries({
    'hangs up': (request) => request.socket.destroy(),
    'answers 502': (_request, response) => response.writeHead(502).end(),
    'answers nonsense': (_request, response) => response.end('<html>Welcome to nginx!</html>'),
  }).map(([name, fail]) => [
    name,
    (request, response, answer) => (request.url.includes('/auth?') ? answer() : fail(request, response)),
  ]),
);
