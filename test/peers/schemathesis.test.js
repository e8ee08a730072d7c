import { join } from 'node:path';
import { expect } from 'chai';
import { basic, bearer } from '../support/api.js';
import { run } from '../support/processes.js';
import { pythonTool } from '../support/python.js';
import { BACKEND_SECRET } from '../support/settings.js';
import { eachStore } from '../support/stores.js';
import { ROOT } from '../support/system.js';
import { useWorld } from '../support/world.js';

eachStore('Schemathesis', (kind) => {
  const world = useWorld(kind, { limits: { window: 0 } });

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
    const { code, out, err } = await run(
      await pythonTool('schemathesis'),
      [
        ...['--config-file', join(ROOT, 'test/peers/schemathesis.toml'), 'run', `${world.issuer}/openapi.json`],
        ...[
          '--checks',
          'all',
          '--seed',
          process.env.SEED ?? '8628',
          '--max-examples',
          '100',
          '--header',
          `Authorization: ${Authorization}`,
        ],
        ...(asPhone ? ['--exclude-operation-id', 'delete_session'] : []),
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
    const reached = world.logs.map(({ route, status }) => `${status} ${route}`);
    const deep = asPhone ? ['200 /api/auth/v1/device', '201 /api/auth/v1/access_tokens'] : ['200 /oauth/introspect'];
    expect(reached).to.include.members(['200 /api/auth/v1/sessions', ...deep]);
    expect(world.logs.filter((line) => line.status >= 500)).to.deep.equal([]);
  });
});
