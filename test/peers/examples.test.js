import { join } from 'node:path';
import { expect } from 'chai';
import { post } from '../../dist/webhooks/post.js';
import { Api, ok, outcome, sid, V1 } from '../support/api.js';
import { metric } from '../support/metrics.js';
import { launch, mustRun } from '../support/processes.js';
import { pythonTool } from '../support/python.js';
import { ADULT, BACKEND_SECRET } from '../support/settings.js';
import { eventually, freePort, ROOT, scratch } from '../support/system.js';
import { useWorlds } from '../support/world.js';
import { queued } from '../webhooks/backlog.js';
import { SECRET, secretOf } from '../webhooks/endpoint.js';

const EXAMPLES = join(ROOT, 'examples');

describe('The examples', () => {
  const newWorld = useWorlds('sqlite');
  let python;
  let PYTHONPATH;
  before(async () => {
    [python, PYTHONPATH] = [await pythonTool('python'), scratch()];
    const protos = ['auth', 'accounts'].map((name) => `sofakey/${name}/v1/${name}.proto`);
    await mustRun(
      python,
      [
        '-m',
        'grpc_tools.protoc',
        '-I',
        'proto',
        `--python_out=${PYTHONPATH}`,
        `--grpc_python_out=${PYTHONPATH}`,
        ...protos,
      ],
      { cwd: ROOT },
    );
  });

  it('pass their own languages’ linters', async () => {
    const cwd = join(EXAMPLES, 'go-device');
    expect([await mustRun('gofmt', ['-l', '.'], { cwd }), await mustRun('go', ['vet', '.'], { cwd })]).to.deep.equal([
      '',
      '',
    ]);
    expect(
      await mustRun(await pythonTool('ruff'), [
        'check',
        '--no-cache',
        '--select',
        'E4,E7,E9,F,ANN',
        EXAMPLES,
        join(ROOT, 'test'),
      ]),
    ).to.include('All checks passed');
  });

  it('Go’s oauth2 completes the device flow on its defaults, without one slow_down', async () => {
    const world = await newWorld();
    // This peer keeps real time.
    const server = await world.addServer({ metrics: { port: 0 } }, { now: Date.now });
    const phone = await server.api.phone(await world.addUser());
    const program = join(scratch(), 'device');
    await mustRun('go', ['build', '-o', program, '.'], { cwd: join(EXAMPLES, 'go-device') });
    const device = launch(program, [server.api.base, 'xyz123']);
    const [, user_code] = await device.prints(/the code (\S+)\n/);
    const polls = (answer) => metric(server, `sofakey_polls_total{answer="${answer}"}`);
    // Each round is two polls: with Basic, then with the form.
    await eventually(
      'two rounds of polls',
      async () => (await polls('authorization_pending')) + (await polls('slow_down')) >= 4,
    );
    await ok(phone.verify({ user_code }));
    expect([await device.ended, await polls('slow_down')]).to.deep.equal([0, 0]);
    expect(await outcome(server.api.refresh(JSON.parse(device.out)))).to.equal('201');
  });

  it('a Python service introspects a token and sees its revocation on the stream', async () => {
    const world = await newWorld();
    const { user, api, phone } = await world.home();
    const tv = await api.signIn(phone);
    const env = { PYTHONPATH, CLIENT_ID: 'backend', CLIENT_SECRET: BACKEND_SECRET };
    const service = launch(
      python,
      [join(EXAMPLES, 'python-introspect/watch.py'), `127.0.0.1:${world.main.ports.grpc}`],
      { env, input: tv.access_token },
    );
    await service.prints(/active/);
    await ok(phone.send('DELETE', `${V1}/sessions/${sid(tv)}`));
    expect([await service.ended, service.out]).to.deep.equal([
      0,
      `active: user ${user.id}, profile ${ADULT}\nrevoked: removed_by_user\n`,
    ]);
  });

  describe('a Python CRM, with the stock standardwebhooks library,', () => {
    const running = [];
    afterEach(() => Promise.all(running.splice(0).map((crm) => crm.end())));

    async function startCrm(port, database, secret = SECRET) {
      const args = [join(EXAMPLES, 'python-sign-ins/notify.py'), `127.0.0.1:${port}`, database];
      const crm = launch(python, args, { env: { WEBHOOK_SECRET: secret, PYTHONUTF8: '1' } });
      running.push(crm);
      await crm.prints(/listening/);
      return crm;
    }

    it('tells the owner of a box that came while it was down, during a change of secret', async () => {
      const [port, database] = [await freePort(), join(scratch(), 'crm.db')];
      const secret = [secretOf('old'), SECRET];
      const world = await newWorld({ webhooks: [{ id: 'crm', url: `http://127.0.0.1:${port}/`, secret }] });
      const { user, api, phone } = await world.home({ claims: { email: 'ana@example.com', email_verified: true } });
      const tv = await api.signIn(phone, { device_name: 'Salón 📺' });
      await queued(world.main, 1);
      const crm = await startCrm(port, database);
      world.advance(5);
      await crm.prints(/\/account\n/);
      expect(crm.out).to.include(`mail to ana@example.com: 'Salón 📺' was signed in`).and.include(world.issuer);
      await ok(phone.send('DELETE', `${V1}/sessions/${sid(tv)}`));
      await crm.prints(new RegExp(`${user.id} has 1 TVs.*\n${user.id} has 0 TVs`, 's'));
    });

    it('refuses a wrong signature, acts once on a repeat, and takes an ending before its sign-in', async () => {
      const port = await freePort();
      const crm = await startCrm(port, join(scratch(), 'crm.db'));
      async function send(type, session_id, secret = SECRET) {
        const owner = { user_id: 'u', email: 'ana@example.com', email_verified: true, account_url: null };
        const data = { ...owner, session_id, device_name: session_id, serial_number: null, signed_in_by: 'password' };
        const webhook = { url: `http://127.0.0.1:${port}/`, secret: [secret], timeout: 15 };
        return (await post(webhook, { id: `${type}-${session_id}`, type, at: Date.now(), data })).detail;
      }
      expect(await send('box.signed_in', 'Forged', secretOf('other'))).to.equal('HTTP 401');
      for (const [type, name] of [
        ['webhook.test', 'None'],
        ['session.ended', 'Attic'],
        ['box.signed_in', 'Attic'],
        ['box.signed_in', 'Den'],
        ['box.signed_in', 'Den'],
      ])
        expect(await send(type, name)).to.equal('HTTP 204');
      await crm.end();
      expect(crm.out.match(/'\w+' was|has \d/g)).to.deep.equal(['has 0', "'Attic' was", 'has 0', "'Den' was", 'has 1']);
    });
  });

  it('a Python subscriber system stands in for the account service', async () => {
    const env = { PYTHONPATH, ACCOUNTS_TOKEN: 'their-token', SUBSCRIBER_PASSWORD: 'their password' };
    const subscribers = launch(python, [join(EXAMPLES, 'python-accounts/subscribers.py'), '127.0.0.1:0'], { env });
    const [, port] = await subscribers.prints(/port (\d+)\n/);
    const { api } = await newWorld({ accounts: { target: `127.0.0.1:${port}`, token: 'their-token' } });
    const user = { username: 'Viewer@example.com', password: 'their password' };
    expect(await outcome(api.login({ ...user, password: 'wrong' }))).to.equal('400 invalid_grant');
    const tv = await api.signIn(await api.phone(user), {}, { user_profile_id: 'kids' });
    expect(tv).to.deep.include({ user_id: 'sub-1001', user_profile_id: 'kids', user_flags: ['SPORTS'] });
    const leave = (pin_code) => outcome(api.refresh(tv, { login_user_profile: 'main', pin_code }));
    expect([await leave('0000'), await leave('0482')]).to.deep.equal(['403 pin_required', '201']);
    await subscribers.end();
  });

  it('a Node service verifies locally, and refuses a box that was signed out', async () => {
    const world = await newWorld();
    const { api, phone } = await world.home();
    const tv = await api.signIn(phone);
    const env = {
      ISSUER: world.issuer,
      AUTH_TARGET: `127.0.0.1:${world.main.ports.grpc}`,
      CLIENT_SECRET: BACKEND_SECRET,
      PORT: await freePort(),
    };
    const service = launch(process.execPath, [join(EXAMPLES, 'node-service/service.js')], { env });
    await service.prints(/listening/);
    const watch = () => new Api(`http://127.0.0.1:${env.PORT}`).as(tv).get('/');
    expect((await ok(watch())).profile).to.equal(ADULT);
    await ok(phone.send('DELETE', `${V1}/sessions`));
    await eventually('the refusal', async () => (await watch()).status === 401);
    await service.end();
  });
});
