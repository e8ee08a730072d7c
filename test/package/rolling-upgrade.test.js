import { existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { Api, ok, outcome, sid, V1 } from '../support/api.js';
import { authClient, watch } from '../support/grpc.js';
import { importUsers, mustRun, scratchFile, serve } from '../support/processes.js';
import { household, settings } from '../support/settings.js';
import { newStoreUrl } from '../support/stores.js';
import { freePort, ROOT, tally, times } from '../support/system.js';
import { Visitor } from '../support/visitor.js';

const RELEASES = ['583ead8', '983f3e0'];

/** That release's command, built from the repository's history. */
async function releasedCli(release) {
  const cwd = join(ROOT, `.cache/release-${release}`);
  const cli = join(cwd, 'dist/cli/main.js');
  if (existsSync(cli)) return cli;
  mkdirSync(cwd, { recursive: true });
  await mustRun('git', ['archive', '--output', join(cwd, 'source.tar'), release], { cwd: ROOT });
  await mustRun('tar', ['xf', 'source.tar'], { cwd });
  await mustRun(process.execPath, ['scripts/ready.js'], { cwd });
  return cli;
}

function besideThisOne(release) {
  const servers = [];
  let cli;
  before(async () => {
    cli = await releasedCli(release);
  });
  afterEach(() => Promise.all(servers.splice(0).map((server) => server.end())));

  async function start(storeUrl, issuerPort, { released, role = 'all', port, ...extra }) {
    const own = port ?? (await freePort());
    const config = scratchFile(
      'sofakey.json',
      settings(storeUrl, issuerPort, { device: { max_per_account: 4 }, http: { port: own }, ...extra }),
    );
    const server = await serve(['--config', config, '--role', role], released ? { cli } : {});
    servers.push(server);
    return Object.assign(server, {
      config,
      api: Object.assign(new Api(`http://127.0.0.1:${own}`), { unchecked: released }),
    });
  }

  it('works beside this one on one MongoDB, each step of a sign-in on either', async () => {
    const [storeUrl, port, user] = [await newStoreUrl('mongodb'), await freePort(), household()];
    const first = await start(storeUrl, port, { released: true, port });
    const current = await start(storeUrl, port, {});
    await importUsers(current.config, [user]);
    const accountsOf = ({ ports }) => ({ role: 'api', accounts: { target: `127.0.0.1:${ports.accounts}` } });
    // These two start on a store that the newer release has opened, and each calls the other's account service.
    const [older, newer] = [
      await start(storeUrl, port, { released: true, ...accountsOf(current) }),
      await start(storeUrl, port, accountsOf(first)),
    ];

    for (const [one, other] of [
      [older, newer],
      [newer, older],
      [first, current],
      [current, first],
    ]) {
      const phone = await one.api.phone(user);
      const stream = watch(authClient(one.ports.grpc));
      const code = await one.api.start();
      const held = one.api.with({ Prefer: 'wait=30' }).poll(code);
      await ok(other.api.with(phone.headers).verify(code));
      const tv = await ok(one.api.refresh(await ok(other.api.refresh(await ok(held)))));
      await times(8, async () => ok(other.api.as(tv).get(`${V1}/user_profiles`)));

      const [visitor, second] = [new Visitor(one.api), await other.api.start()];
      const login = await visitor.visit(`/device?user_code=${second.user_code}`);
      visitor.base = other.api.base;
      const consent = await login.submit({ username: user.username, password: user.password });
      visitor.base = one.api.base;
      await consent.submit({ decision: 'approve' });
      const next = await ok(other.api.poll(second));

      const codes = await times(6, () => one.api.start());
      const either = (index) => (index % 2 ? one : other).api.with(phone.headers);
      expect(tally(await times(6, (index) => outcome(either(index).verify(codes[index]))))).to.deep.equal({
        200: 2,
        '409 device_limit': 4,
      });
      await times(6, (index) => either(index + 1).poll(codes[index]));
      await ok(other.api.with(phone.headers).send('DELETE', `${V1}/sessions`));
      await stream.sees(sid(tv));
      stream.cancel();
      expect(await outcome(one.api.refresh(next))).to.equal('400 invalid_grant');
    }

    const uncollected = await first.api.approved(await first.api.phone(user));
    await ok((await current.api.phone(user)).send('DELETE', `${V1}/sessions`));
    expect(await outcome(first.api.poll(uncollected)), 'an approval that this release ended').to.equal(
      '400 invalid_grant',
    );

    const phone = await first.api.phone(user);
    const guesses = [];
    for (let count = 0; count < 12; count++)
      guesses.push(await outcome((count % 2 ? first : current).api.with(phone.headers).lookup({ user_code: 'X' })));
    expect(tally(guesses)).to.deep.equal({ '404 invalid_user_code': 10, '429 rate_limited': 2 });
  });

  it('wrote an SQLite file that opens whole, even after a crash, and can go back to it', async () => {
    const [storeUrl, port, user] = [await newStoreUrl('sqlite'), await freePort(), household()];
    let server = await start(storeUrl, port, { released: true, port });
    await mustRun(process.execPath, [
      cli,
      'accounts',
      'import',
      scratchFile('users.json', [user]),
      '--config',
      server.config,
    ]);
    let tv = await server.api.signIn(await server.api.phone(user));
    for (const released of [false, true]) {
      await server.end('SIGKILL');
      server = await start(storeUrl, port, { released, port });
      tv = await ok(server.api.refresh(tv));
      await server.api.signIn(await server.api.phone(user));
    }
  });
}

for (const release of RELEASES) describe(`Release ${release}`, () => besideThisOne(release));
