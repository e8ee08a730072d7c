import { expect } from 'chai';
import { provisionAccount } from '../../dist/accounts/provision.js';
import { searchAccounts } from '../../dist/auth/identity/find.js';
import { CHEAP_HASH } from '../accounts/importing.js';
import { outcome } from '../support/api.js';
import { authClient, statusOf } from '../support/grpc.js';
import { scratchFile, sofakey } from '../support/processes.js';
import { settings } from '../support/settings.js';
import { eachStore } from '../support/stores.js';
import { useWorld } from '../support/world.js';

eachStore('Whom a member of staff means', (kind) => {
  const world = useWorld(kind);
  const run = (...args) =>
    sofakey([...args, '--config', scratchFile('sofakey.json', settings(world.storeUrl, world.port))]);
  const stored = (id) => world.main.context.store.accounts.find(id);

  it('is refused where it is one account’s id and another’s username', async () => {
    const [one, other] = [
      await world.addUser({ id: '1001' }),
      await world.addUser({ username: '1001', aliases: ['second'] }),
    ];
    const { code, err } = await run('accounts', 'disable', '1001');
    expect([code, err.includes(one.username), err.includes(other.id)]).to.deep.equal([1, true, true]);
    expect((await run('accounts', 'disable', 'second')).code).to.equal(0);
    expect([(await stored(one.id)).disabled, (await stored(other.id)).disabled]).to.deep.equal([false, true]);
  });

  it('is found by email or a provider’s username to look, and never to act', async () => {
    const claims = { email: 'Åsa.Öberg@example.com', preferred_username: 'asa', phone_number: '+4670123' };
    await provisionAccount(world.main.context, { accountId: 'main:Ab1', claims, issuedAt: 1 }, true);
    expect((await run('accounts', 'show', 'åsa.öberg@EXAMPLE.com')).out).to.include('main:Ab1');
    expect((await run('accounts', 'disable', claims.email)).code).to.equal(1);
    const client = authClient(world.main.ports.grpc);
    for (const query of ['ASA', ' +4670123 ', 'MAIN:aB1'])
      expect((await client.FindUser({ query })).user_id).to.equal('main:Ab1');
    await world.addUser({ claims: { email: claims.email } });
    expect(await statusOf(client.FindUser({ query: claims.email }))).to.equal('INVALID_ARGUMENT');
    expect(await searchAccounts(world.main.context.accounts, claims.email)).to.have.length(2);
    expect(await searchAccounts(world.main.context.accounts, 'åsa.öberg')).to.deep.equal([]);
    client.raw.close();
  });

  it('is told what an import ends and brings back, and by a dry run before it happens', async () => {
    const { user, api, phone } = await world.home();
    const [disabled, erased] = [await world.addUser({ disabled: true }), await world.addUser()];
    await run('accounts', 'delete', erased.id);
    const file = scratchFile('users.json', [
      { username: user.username, password_hash: CHEAP_HASH },
      { username: disabled.username, disabled: false },
      { username: erased.username, password_hash: CHEAP_HASH },
      { username: 'never seen', password_hash: CHEAP_HASH },
    ]);
    const report = '2 added, 2 updated, 0 unchanged\n1 signed out, 1 enabled again, 1 brought back from erasure\n';
    expect((await run('accounts', 'import', file, '--dry-run')).out).to.equal(
      `${report}This was a dry run: nothing was written.\n`,
    );
    expect(await world.isActive(phone.tokens)).to.equal(true);
    expect((await run('accounts', 'import', file)).out).to.equal(report);
    expect(await outcome(api.refresh(phone.tokens))).to.equal('400 invalid_grant');
  });
});
