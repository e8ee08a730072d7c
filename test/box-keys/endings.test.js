import { expect } from 'chai';
import { deleteAccount } from '../../dist/accounts/manage.js';
import { ok, outcome, sid, V1 } from '../support/api.js';
import { eachStore } from '../support/stores.js';
import { times } from '../support/system.js';
import { useWorld, useWorlds } from '../support/world.js';
import { BILLING, homeWithBox, KeyedBox, stb } from './boxes.js';

const REFUSED = '400 invalid_grant';
const remove = (api, tokens, query = '') =>
  api.send('DELETE', `${V1}/sessions${tokens ? `/${sid(tokens)}` : ''}${query}`);

eachStore('Signing a linked box out', (kind) => {
  const world = useWorld(kind, {
    clients: [stb('stb', { device: { one_session_per_serial: true } }), stb('stb2'), BILLING],
  });
  const labelsOf = ({ client_id, serial }) => ({ client_id, serial_number: serial });

  const chosen = {
    'the household, of that box': ({ phone }, tokens) => remove(phone, tokens),
    'the household, of all': ({ phone }) => remove(phone),
    'staff, of that box': ({ user }, tokens) => remove(world.backend, tokens, `?user_id=${user.id}`),
    'staff, of all': ({ user }) => remove(world.backend, undefined, `?user_id=${user.id}`),
  };
  for (const [who, signOut] of Object.entries(chosen))
    it(`sticks when it is chosen by ${who}, until the box is linked again`, async () => {
      const home = await homeWithBox(world);
      const { user, api, box } = home;
      const tokens = await ok(box.signIn());
      await ok(signOut(home, tokens));
      expect(await outcome(api.refresh(tokens))).to.equal(REFUSED);
      const reply = await box.signIn();
      expect([reply.outcome, reply.detail.includes('signed out')]).to.deep.equal([REFUSED, true]);
      await world.changeUser(user, { password: 'a new password lifts nothing' });
      expect(await outcome(box.signIn())).to.equal(REFUSED);
      expect(await ok(box.read())).to.include({ blocked_at: Math.floor(world.time / 1000) });
      expect(await ok(box.link(user))).to.include({ blocked_at: null });
      await ok(box.signIn());
    });

  it('sticks for a box that had no session when all were signed out, and for no other box when one is', async () => {
    const { user, phone, box } = await homeWithBox(world);
    const [second, neighbour] = [new KeyedBox(world), (await homeWithBox(world)).box];
    await ok(second.link(user));
    await ok(remove(phone, await ok(second.signIn())));
    expect(await ok(box.read())).to.include({ blocked_at: null });
    await ok(remove(phone));
    expect(await outcome(box.signIn())).to.equal(REFUSED);
    await ok(neighbour.signIn());
  });

  it('is lifted only by that account’s approval of a code of the same client and serial number', async () => {
    const { api, phone, box } = await homeWithBox(world);
    await ok(remove(phone));
    await api.approved((await world.home()).phone, labelsOf(box));
    await api.approved(phone, { ...labelsOf(box), client_id: 'stb2' });
    await api.approved(phone, { client_id: 'stb' });
    await ok(phone.deny(await api.start(labelsOf(box))));
    expect(await outcome(box.signIn())).to.equal(REFUSED);

    const code = await api.approved(phone, labelsOf(box));
    const byCode = await ok(api.poll(code));
    expect(await ok(box.read())).to.include({ blocked_at: null });
    // The household sees the box under its code's session, and signs that out.
    world.advance(1);
    await ok(remove(phone, byCode));
    await phone.verify(code);
    expect(await outcome(box.signIn())).to.equal(REFUSED);
    await api.approved(phone, labelsOf(box));
    await ok(box.signIn());
  });

  it('does not stick after the box’s own sign-out, a stolen token, a new password or a disabling', async () => {
    const { user, api, box } = await homeWithBox(world);
    const endings = [
      ({ refresh_token }) => ok(api.oauth('revoke', { client_id: 'stb', token: refresh_token })),
      async (tokens) => {
        await ok(api.refresh(await ok(api.refresh(await ok(api.refresh(tokens))))));
        world.advance(3600);
      },
      () => world.changeUser(user, { password: 'another password' }),
      async () => {
        await world.changeUser(user, { disabled: true });
        expect((await box.signIn()).detail).to.include('disabled');
        await world.changeUser(user, { disabled: false });
      },
    ];
    for (const end of endings) {
      const tokens = await ok(box.signIn());
      await end(tokens);
      expect(await outcome(api.refresh(tokens))).to.equal(REFUSED);
    }
    await ok(box.signIn());
  });

  it('is not done by a box that only claims the serial number, or by signing that one out', async () => {
    const { api, phone, box } = await homeWithBox(world);
    const tokens = await ok(box.signIn());
    await ok(remove(phone, await api.signIn(phone, labelsOf(box))));
    await ok(api.refresh(tokens));
    await ok(box.signIn());
  });

  it('is part of an erasure, which unlinks the box', async () => {
    const { user, box } = await homeWithBox(world);
    await ok(box.signIn());
    await deleteAccount(world.main.context, user.id);
    expect(await outcome(box.read())).to.equal('404 not_found');
    await world.addUser({ id: user.id });
    expect(await outcome(box.signIn())).to.equal(REFUSED);
  });

  /** Runs `act` when a sign-in is about to store its session, or has just been told that it did. */
  for (const moment of ['before', 'after'])
    it(`wins against a sign-in, when it comes just ${moment} the new session is stored`, async () => {
      const acts = [
        ({ box }) => box.unlink(),
        ({ phone }) => remove(phone),
        ({ phone }, tokens) => remove(phone, tokens),
      ];
      const { sessions } = world.main.context.store;
      for (const act of acts) {
        const home = await homeWithBox(world);
        const tokens = await ok(home.box.signIn());
        const { create } = sessions;
        sessions.create = async (session) => {
          sessions.create = create;
          if (moment === 'before') await ok(act(home, tokens));
          const stored = await create(session);
          if (moment === 'after') await ok(act(home, tokens));
          return stored;
        };
        expect(await outcome(home.box.signIn())).to.equal(REFUSED);
        expect(await home.boxSessions()).to.have.length(0);
      }
    });

  it('also ends the session of a sign-in that has already looked at the link again', async () => {
    const { phone, box, boxSessions } = await homeWithBox(world);
    const tokens = await ok(box.signIn());
    const { sessions } = world.main.context.store;
    const { end } = sessions;
    sessions.end = async (...args) => {
      sessions.end = end;
      await ok(remove(phone, tokens));
      return end(...args);
    };
    await box.signIn();
    expect(await boxSessions()).to.have.length(0);
  });
});

describe('A linked box under the device cap', () => {
  const newWorld = useWorlds('sqlite');
  const capped = (when_full, extra) =>
    newWorld({ device: { max_per_account: 2, when_full }, clients: [stb('stb', extra), BILLING] });

  it('counts, and is let in when the account is full', async () => {
    const world = await capped('refuse');
    const { user, api, phone, box, boxSessions } = await homeWithBox(world);
    await ok(box.signIn());
    await api.signIn(phone);
    expect(await outcome(phone.verify(await api.start()))).to.equal('409 device_limit');
    const second = new KeyedBox(world);
    await ok(second.link(user));
    await ok(second.signIn());
    await ok(box.signIn());
    expect(await boxSessions()).to.have.length(3);
  });

  it('is never evicted, and evicts nobody', async () => {
    const world = await capped('sign_out_oldest');
    const { user, api, phone, box, boxSessions } = await homeWithBox(world);
    const ids = async () => (await boxSessions()).map(({ id }) => id);
    const later = (signIn) => {
      world.advance(1);
      return signIn().then(sid);
    };
    const keyed = await later(() => ok(box.signIn()));
    await later(() => api.signIn(phone));
    const newer = await later(() => api.signIn(phone));
    expect(await ids()).to.have.members([keyed, newer]);

    const others = await times(2, () => new KeyedBox(world));
    for (const other of others) await ok(other.link(user));
    const all = [keyed, newer, await later(() => ok(others[0].signIn())), await later(() => ok(others[1].signIn()))];
    expect(await ids()).to.have.members(all);
    // With every place taken by boxes that cannot be evicted, a newcomer must not be handed tokens that are dead.
    const reply = await api.poll(await api.approved(phone));
    const newcomer = await ok(reply);
    await later(() => ok(box.signIn()));
    await ok(api.refresh(newcomer));
  });

  it('needs the client’s require_flags, unless it replaces its own session', async () => {
    const world = await capped('refuse', { require_flags: ['subscriber'] });
    const { user, box } = await homeWithBox(world);
    expect(await outcome(box.signIn())).to.equal('403 subscription_required');
    await world.changeUser(user, { flags: ['subscriber'] });
    await ok(box.signIn());
    await world.changeUser(user, { flags: [] });
    expect((await ok(box.signIn())).user_flags).to.deep.equal([]);
  });
});
