import { dirname } from 'node:path';
import { expect } from 'chai';
import { basic, formOf, ok, outcome, sid, V1 } from '../support/api.js';
import { dump } from '../support/dumps.js';
import { accounts, authClient, connect, statusOf, watch } from '../support/grpc.js';
import { run, scratchFile, sofakey } from '../support/processes.js';
import { box, settings, WEB_CALLBACK, WEB_SECRET } from '../support/settings.js';
import { eachStore } from '../support/stores.js';
import { eventually } from '../support/system.js';
import { Visitor } from '../support/visitor.js';
import { useWorld } from '../support/world.js';

const overrides = {
  accounts: { token: 't' },
  device: { max_per_account: 9 },
  clients: [
    box('brief', { tokens: { access_lifetime: 1, refresh_lifetime: 1 } }),
    { client_id: 'roku', box: true, grants: ['password'] },
    { client_id: 'gateway', secret: 's', permissions: ['introspect'] },
  ],
};

eachStore('A support desk', (kind) => {
  const world = useWorld(kind, overrides);
  let auth;
  let admin;
  let count = 0;
  before(() => {
    [auth, admin] = [
      authClient(world.main.ports.grpc),
      connect(accounts.v1.AccountAdminService, world.main.ports.accounts, 'Bearer t'),
    ];
  });
  const command = (line, extra) =>
    sofakey([
      ...line.split(' '),
      '--config',
      scratchFile('c.json', settings(world.storeUrl, world.port, { ...overrides, ...extra })),
    ]);

  /** A household with a record in every table, each of whose names holds `mark`. */
  async function markedHome() {
    const mark = `marked${count++}x`;
    const home = await world.home({
      username: `${mark}@example.com`,
      aliases: [`${mark}-alias`],
      claims: { name: mark },
      profiles: [{ name: mark }],
    });
    const { user, api, phone } = home;
    const labels = { device_name: mark, serial_number: mark };
    const [tv, gone] = [
      await api.signIn(phone, labels),
      await api.signIn(phone, labels),
      await api.signIn(phone, { ...labels, client_id: 'brief' }),
    ];
    await ok(phone.send('DELETE', `${V1}/sessions/${sid(gone)}`));
    await ok(phone.deny(await api.start(labels)));
    const approved = await api.approved(phone, labels);
    const visitor = new Visitor(api);
    const consent = await visitor.logIn(
      `/oauth/authorize?${formOf({ client_id: 'web', redirect_uri: WEB_CALLBACK, response_type: 'code', nonce: mark })}`,
      user,
    );
    await consent.submit({ decision: 'approve' });
    world.advance(2);
    return { ...home, mark, tv, approved, visitor };
  }
  const stored = async () => JSON.stringify(await dump[kind](world.storeUrl));

  it('finds a subscriber, sees their boxes, and signs one out in a member of staff’s name', async () => {
    const { user, mark, tv, phone } = await markedHome();
    for (const query of [user.id, user.username.toUpperCase(), `${mark}-alias`])
      expect((await auth.FindUser({ query })).user_id).to.equal(user.id);
    expect([
      await statusOf(auth.FindUser({ query: 'nobody' })),
      await statusOf(
        authClient(world.main.ports.grpc, basic('web', WEB_SECRET).Authorization).FindUser({ query: user.id }),
      ),
    ]).to.deep.equal(['NOT_FOUND', 'PERMISSION_DENIED']);
    expect((await auth.ListSessions({ user_id: user.id })).sessions.find(({ id }) => id === sid(tv))).to.include({
      serial_number: mark,
      serial_number_verified: false,
      signed_in_by: 'device_code',
    });
    await auth.RevokeSessions({ user_id: user.id, session_id: sid(tv), staff_id: 'agent-7' });
    world.advance(1);
    await ok(phone.deny(await world.api.start(), { staff_id: 'an app cannot' }));
    world.advance(1);
    await ok(world.backend.send('DELETE', `${V1}/sessions?user_id=${user.id}&staff_id=agent-8`));
    const { events } = await auth.ListAuditEvents({ user_id: user.id, page_size: 3 });
    expect(events.map(({ staff_id }) => staff_id)).to.deep.equal(['agent-8', '', 'agent-7']);
  });

  it('does the same from the command line, by id with an account service of its own', async () => {
    const { user, mark, tv } = await markedHome();

    const [shown, listed, unknown, vague] = await Promise.all([
      command(`accounts show ${mark}-alias`),
      command(`sessions list ${user.id} --json`),
      command('audit list nobody'),
      command(`sessions revoke ${user.id}`),
    ]);
    expect(shown.out).to.include(user.id).and.not.include('argon2');
    expect(JSON.parse(listed.out).find(({ id }) => id === sid(tv))).to.include({ serial_number: mark, is_box: true });
    expect([unknown.err, vague.code]).to.deep.equal(['sofakey: no account has the username, alias or id nobody\n', 1]);
    await world.main.context.store.accounts.remove(user.id);
    const own = { accounts: { target: '127.0.0.1:1' } };
    expect((await command(`sessions revoke ${user.id} ${sid(tv)} --staff agent-9`, own)).out).to.equal(
      'Signed out 1 session\n',
    );
    expect((await command(`audit list ${user.id}`, own)).out).to.match(
      new RegExp(`signed_out +revoked_by_service +${mark} +${sid(tv)} +command +agent-9`),
    );
    await command(`accounts delete ${user.id}`, own);
    expect(await stored()).to.not.include(mark);
  });

  it('erases all but ids, which the revocation stream still sends, and spares the neighbours', async () => {
    const [{ user, mark, tv, approved, api }, neighbour] = [await markedHome(), await markedHome()];
    await admin.DeleteAccount({ id: user.id });
    expect(await stored())
      .to.include(neighbour.mark)
      .and.not.include(mark);
    expect([
      await outcome(api.refresh(tv)),
      await outcome(api.poll(approved)),
      await outcome(api.refresh(neighbour.tv)),
    ]).to.deep.equal(['400 invalid_grant', '404 invalid_grant', '201']);
    const stream = watch(auth);
    await stream.sees(sid(tv));
    stream.cancel();
    if (kind !== 'sqlite') return;
    // By another process: closing a descriptor here would drop the server's locks.
    const { code } = await run('grep', [
      '--recursive',
      '--quiet',
      mark,
      dirname(world.storeUrl.slice('sqlite:'.length)),
    ]);
    expect(code, 'the files hold no trace').to.equal(1);
  });

  it('finishes by a retry an erasure that was cut short at any table', async () => {
    const { store } = world.main.context;
    for (const [table, method] of [
      ['devices', 'erase'],
      ['sessions', 'end'],
      ['sessions', 'erase'],
      ['audit', 'erase'],
      ['accounts', 'remove'],
    ]) {
      const { user, mark } = await markedHome();
      const real = store[table][method];
      store[table][method] = () => Promise.reject(new Error('cut short'));
      const first = await statusOf(admin.DeleteAccount({ id: user.id }));
      store[table][method] = real;
      expect([first, await statusOf(admin.DeleteAccount({ id: user.id }))]).to.deep.equal(['INTERNAL', 'OK']);
      expect(await stored(), table).to.not.include(mark);
    }
  });

  it('erases for an operator who keeps the account', async () => {
    const { user, mark, tv, visitor } = await markedHome();
    await auth.EraseUser({ user_id: user.id });
    expect((await visitor.visit('/account')).text).to.include('Password');
    expect([await world.isActive(tv), (await auth.ListAuditEvents({ user_id: user.id })).events]).to.deep.equal([
      false,
      [],
    ]);
    expect(await stored()).to.not.match(new RegExp(`(deviceName|serialNumber)\\W+${mark}`));
    expect(await statusOf(auth.EraseUser({}))).to.equal('INVALID_ARGUMENT');
  });

  it('hears of every new box and no app, from a cursor on another replica, with the audit trail down', async () => {
    const { user, api, phone } = await world.home();
    const first = watch(auth, { checkpoints: true }, 'WatchSignIns');
    const { cursor } = await eventually('a checkpoint', () => first.messages.find((message) => !message.session_id));
    first.cancel();
    const { audit } = world.main.context.store;
    const { append } = audit;
    audit.append = () => Promise.reject(new Error('down'));
    const boxes = [
      await api.signIn(phone, { device_name: '$where', serial_number: 'A1', client_id: 'brief' }),
      await ok(api.login(user, { client_id: 'roku' })),
    ];
    audit.append = append;
    await ok(phone.send('DELETE', `${V1}/sessions`));
    const second = watch(authClient((await world.addServer()).ports.grpc), { cursor }, 'WatchSignIns');
    expect(await second.sees(sid(boxes[0]))).to.include({
      user_id: user.id,
      device_name: '$where',
      serial_number: 'A1',
    });
    expect((await second.sees(sid(boxes[1]))).signed_in_by).to.equal('password');
    expect(second.messages.filter(({ user_id }) => user_id === user.id)).to.have.length(2);
    second.cancel();
    expect(
      await watch(authClient(world.main.ports.grpc, basic('web', WEB_SECRET).Authorization), {}, 'WatchSignIns').ended,
    ).to.equal('PERMISSION_DENIED');
  });

  it('is closed to a service that may only check tokens', async () => {
    const gateway = authClient(world.main.ports.grpc, basic('gateway', 's').Authorization);
    const { id } = await world.addUser();
    const stream = watch(gateway, { checkpoints: true }, 'WatchSignIns');
    const opened = new Promise((resolve) => setTimeout(resolve, 5000, 'open').unref());
    const answers = [
      statusOf(gateway.FindUser({ query: id })),
      statusOf(gateway.EraseUser({ user_id: id })),
      Promise.race([stream.ended, opened]),
    ];
    expect(await Promise.all(answers)).to.deep.equal(Array(3).fill('PERMISSION_DENIED'));
  });

  it('follows a trace id into the log and the account service', async () => {
    const { api, phone } = await world.home();
    const trace_id = '4bf92f3577b34da6a3ce929d0e0e4736';
    await ok(phone.with({ traceparent: `00-${trace_id}-00f067aa0ba902b7-01` }).deny(await api.start()));
    expect(
      world.logs.filter((line) => line.trace_id === trace_id).map((line) => `${line.msg} ${line.method ?? ''}`),
    ).to.deep.equal(['grpc GetAccount', 'audit ', 'request POST']);
    await api.with({ traceparent: `00-${'0'.repeat(32)}-00f067aa0ba902b7-01` }).start();
    expect(world.logs.at(-1)).to.not.have.property('trace_id');
  });
});
