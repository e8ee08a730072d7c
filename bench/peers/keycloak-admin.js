// The least of Keycloak's admin API that following needs, for any id. GET /counts gives what it has seen since the last.
import { createServer } from 'node:http';

const port = Number(process.argv[2]);
const part = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');
const access_token = `${part({ alg: 'RS256' })}.${part({ iss: `http://127.0.0.1:${port}/realms/tv`, sub: 'follower' })}.c2ln`;
let [checks, requests] = [[], 0];

function answer(path) {
  if (path === '/counts') {
    const counts = { checks, requests };
    [checks, requests] = [[], 0];
    return counts;
  }
  requests++;
  if (path.endsWith('/token')) return { access_token, expires_in: 300 };
  if (path.endsWith('/credentials')) return [{ type: 'password', createdDate: 1000 }];
  if (path.endsWith('/composite')) return [{ name: 'HD' }];
  if (path.endsWith('events')) return [];
  const id = /\/tv\/users\/([^/]+)$/.exec(path)?.[1];
  if (!id) return { eventsEnabled: true, adminEventsEnabled: true };
  checks.push(performance.now());
  return { id, username: id, enabled: true, createdTimestamp: 1000 };
}

createServer((request, response) => response.end(JSON.stringify(answer(request.url.split('?')[0])))).listen(
  port,
  '127.0.0.1',
  () => console.log('listening'),
);
