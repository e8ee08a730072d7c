import { basic, ok, V1 } from '../support/api.js';
import { Visitor } from '../support/visitor.js';
import { newAddress } from '../support/world.js';

const SECRET = 'a secret of the back office';

export const DESK = {
  clients: [
    { client_id: 'crm', name: 'The CRM', secret: SECRET, permissions: ['manage_users'] },
    { client_id: 'reports', secret: SECRET, permissions: ['read_users'] },
  ],
  console: { port: 0, logins: ['password'], read_flags: ['support'], manage_flags: ['support-lead'] },
};

/** The `/users` API, as one of those clients. */
export function usersApi(world, client = 'crm', api = world.api.with(basic(client, SECRET))) {
  const send = (method, { id }, below = '', json) =>
    api.send(method, `${V1}/users/${encodeURIComponent(id)}${below}`, { json });
  const search = (text) => api.get(`${V1}/users?filter[q]=${encodeURIComponent(text)}`);
  return {
    api,
    search,
    found: async (text) => (await ok(search(text))).data.map(({ id }) => id),
    get: (user, below) => send('GET', user, below),
    delete: (user, below, json) => send('DELETE', user, below, json),
    patch: (user, attributes, query) => send('PATCH', user, query, { data: { type: 'User', id: user.id, attributes } }),
  };
}

/** A person's audit trail, read from the store so that reading adds no look. */
export const trailOf = (world, { id }) =>
  world.main.context.store.audit.list({ userId: id, now: world.time, limit: 1000 });

export const consoleUrl = (world) => `http://127.0.0.1:${world.main.ports.console}`;

export const consoleVisitor = (world) => new Visitor({ base: consoleUrl(world) }, { 'X-Forwarded-For': newAddress() });

/** A new member of staff, logged in by password. */
export async function staffMember(world, flag = 'support-lead') {
  const user = await world.addUser({ flags: [flag], claims: {} });
  const visitor = consoleVisitor(world);
  await visitor.logIn('/', user);
  const open = ({ id }, below = '', query) =>
    visitor.visit(`/account${below}?${new URLSearchParams({ id, ...query })}`);
  return { user, visitor, open };
}

/** Presses a confirmation page's button. */
export function confirm(visitor, page, fields) {
  const form = page.find('main form');
  const csrf = form.querySelector('[name=csrf]').getAttribute('value');
  return visitor.visit(form.getAttribute('action'), new URLSearchParams({ csrf, ...fields }));
}
