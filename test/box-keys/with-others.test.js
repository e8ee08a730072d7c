import { promisify } from 'node:util';
import { Server, ServerCredentials, status } from '@grpc/grpc-js';
import { expect } from 'chai';
import { DESK, usersApi } from '../desk/desk.js';
import { ok, outcome, sid } from '../support/api.js';
import { accounts, authClient, watch } from '../support/grpc.js';
import { Visitor } from '../support/visitor.js';
import { useWorld } from '../support/world.js';
import { BILLING, der, homeWithBox, KeyedBox, pem, stb } from './boxes.js';

describe('A linked box, with the other features on', () => {
  const grants = ['box_key', 'link_token', 'refresh_token'];
  const world = useWorld('sqlite', { clients: [stb('stb', { grants }), BILLING, ...DESK.clients] });

  it('is found, read and exported by the back office, which cannot link one', async () => {
    const { user, box } = await homeWithBox(world);
    const desk = usersApi(world, 'reports');
    expect(await desk.found(box.serial.toLowerCase())).to.deep.equal([user.id]);
    expect(await ok(desk.api.get(box.path))).to.include({ user_id: user.id });
    expect(JSON.stringify(await ok(desk.get(user, '/export'))))
      .to.include(der(box.key))
      .and.include('box_linked');
    const body = { serial_number: 'new', user_id: user.id, client_id: 'stb', public_keys: [pem(box.key)] };
    const { api } = usersApi(world);
    for (const reply of [api.post('/boxes', body), api.send('DELETE', box.path)])
      expect(await outcome(reply)).to.equal('403 forbidden');
  });

  const signOuts = {
    'the back office': (user, id) => ok(usersApi(world).delete(user, `/sessions/${id}`)),
    gRPC: (user, session_id) => authClient(world.main.ports.grpc).RevokeSessions({ user_id: user.id, session_id }),
  };
  for (const [where, signOut] of Object.entries(signOuts))
    it(`stays out after a sign-out through ${where}`, async () => {
      const { user, box } = await homeWithBox(world);
      await signOut(user, sid(await ok(box.signIn())));
      expect(await outcome(box.signIn())).to.equal('400 invalid_grant');
    });

  it('is on the household’s page and in both streams', async () => {
    const { user, api, box } = await homeWithBox(world);
    const grpc = authClient(world.main.ports.grpc);
    const [started, ended] = [watch(grpc, {}, 'WatchSignIns'), watch(grpc)];
    const id = sid(await ok(box.signIn({ credentials: { device_name: 'Den' } })));
    expect((await new Visitor(api).logIn('/account', user)).text)
      .to.include('Den')
      .and.include('By itself');
    expect(await started.sees(id)).to.include({ signed_in_by: 'box_key', user_id: user.id });
    await ok(box.unlink());
    expect(await ended.sees(id)).to.include({ reason: 'unlinked' });
    started.cancel();
    ended.cancel();
  });

  it('hands on no proof of its serial number with a link token', async () => {
    const { api, box, boxSessions } = await homeWithBox(world);
    const tokens = await ok(box.signIn());
    const other = await ok(api.link(tokens.link_token, { client_id: 'stb', serial_number: box.serial }));
    const verified = (await boxSessions()).map(({ id, attributes }) => [id, attributes.serial_number_verified]);
    expect(verified).to.have.deep.members([
      [sid(tokens), true],
      [sid(other), false],
    ]);
  });
});

describe('A linked box, with an operator’s own account service', () => {
  const server = new Server();
  let answer;
  const world = useWorld('sqlite', async () => {
    server.addService(accounts.v1.AccountService.service, { GetAccount: (_call, respond) => respond(...answer) });
    const port = await promisify(server.bindAsync).call(server, '127.0.0.1:0', ServerCredentials.createInsecure());
    return { accounts: { target: `127.0.0.1:${port}` }, clients: [stb('stb'), BILLING] };
  });
  after(() => server.forceShutdown());

  it('waits out its outage, and keeps one session across a new epoch', async () => {
    const account = { id: 'sub-1', username: 'Ana', session_epoch: 'one' };
    const box = new KeyedBox(world);
    answer = [null, { account }];
    await ok(box.link(account));
    await ok(box.signIn());

    const token = await box.jwt();
    answer = [{ code: status.UNAVAILABLE }];
    expect([await outcome(box.signIn({ token })), await outcome(box.link(account))]).to.deep.equal(
      Array(2).fill('503 temporarily_unavailable'),
    );
    answer = [null, { account: { ...account, session_epoch: 'two' } }];
    const tokens = await ok(box.signIn({ token }));
    const live = await world.main.context.store.sessions.listLive({ userId: account.id, now: world.time, limit: 9 });
    expect(live.map(({ id }) => id)).to.deep.equal([sid(tokens)]);
  });
});
