import { join } from 'node:path';
import { expect } from 'chai';
import { DESK, usersApi } from '../desk/desk.js';
import { basic, bearer, sid, V1 } from '../support/api.js';
import { run } from '../support/processes.js';
import { pythonTool } from '../support/python.js';
import { BACKEND_SECRET } from '../support/settings.js';
import { eachStore } from '../support/stores.js';
import { ROOT } from '../support/system.js';
import { useWorld } from '../support/world.js';

const USERS = `${V1}/users`;

eachStore('Schemathesis', (kind) => {
  const world = useWorld(kind, { ...DESK, limits: { window: 0 } });

  /** Gives the method, status and route of every request so far. */
  async function fuzz(authorization, live, selection, examples = 30) {
    const { code, out, err } = await run(
      await pythonTool('schemathesis'),
      [
        ...['--config-file', join(ROOT, 'test/peers/schemathesis.toml'), 'run', `${world.issuer}/openapi.json`],
        ...['--seed', process.env.SEED ?? '8628', '--max-examples', String(examples)],
        ...['--header', `Authorization: ${authorization}`, ...selection],
      ],
      {
        env: {
          SCHEMATHESIS_HOOKS: join(ROOT, 'test/peers/live_values.py'),
          LIVE_VALUES: JSON.stringify(live),
          PYTHONDONTWRITEBYTECODE: '1',
        },
      },
    );
    expect(code, out + err).to.equal(0);
    expect(world.logs.filter((line) => line.status >= 500)).to.deep.equal([]);
    return world.logs.map(({ method, route, status }) => `${method} ${status} ${route}`);
  }

  it('finds no fault in the API', async () => {
    const { user, api, phone } = await world.home();
    const [pending, approved, tv] = [await api.start(), await api.approved(phone), await api.signIn(phone)];
    const live = {
      client_id: 'xyz123',
      user_id: user.id,
      user_code: pending.user_code,
      device_code: approved.device_code,
      refresh_token: tv.refresh_token,
      token: tv.access_token,
    };
    // One store meets it as a phone, which must not sign itself out, and the other as a service.
    const asPhone = kind === 'sqlite';
    const { Authorization } = asPhone ? bearer(phone.tokens.access_token) : basic('backend', BACKEND_SECRET);
    const only = ['--exclude-path-regex', USERS, ...(asPhone ? ['--exclude-operation-id', 'delete_session'] : [])];
    const reached = await fuzz(Authorization, live, only, 100);
    const deep = asPhone ? [`POST 200 ${V1}/device`, `POST 201 ${V1}/access_tokens`] : ['POST 200 /oauth/introspect'];
    expect(reached).to.include.members([`GET 200 ${V1}/sessions`, ...deep]);
  });

  it('finds no fault in the users API', async () => {
    const { user, api, phone } = await world.home();
    const tv = await api.signIn(phone, { serial_number: 'SN-1' });
    const { Authorization } = usersApi(world).api.headers;
    const only = ['--include-path-regex', USERS];
    const live = { id: user.id, sid: sid(tv), 'filter[q]': 'sn-1', type: 'User' };
    // The erasure comes last, or the rest would find nobody.
    await fuzz(Authorization, live, [...only, '--exclude-operation-id', 'erase_user']);
    const reached = await fuzz(Authorization, live, ['--include-operation-id', 'erase_user']);
    const routes = {
      GET: ['', '/:id', '/:id/sessions', '/:id/audit_events', '/:id/export'],
      PATCH: ['/:id'],
      DELETE: ['/:id', '/:id/sessions', '/:id/limits'],
    };
    for (const [method, paths] of Object.entries(routes)) {
      const status = method === 'DELETE' ? 204 : 200;
      expect(reached).to.include.members(paths.map((path) => `${method} ${status} ${USERS}${path}`));
    }
  });
});
