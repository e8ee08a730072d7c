import { expect } from 'chai';
import { serialKey } from '../../dist/auth/tables/boxes.js';
import { openStore } from '../../dist/store/open.js';
import { eachStore, newStoreUrl } from '../support/stores.js';
import { tally, times } from '../support/system.js';

const record = (id, userId, version = 'a') => ({
  id,
  serialKey: serialKey(id),
  version,
  userId,
  clientId: 'stb',
  publicKeys: ['key'],
  linkedAt: 1,
});
const ids = (boxes) => boxes.map(({ id }) => id);

eachStore('The table of linked boxes', (kind) => {
  let store;
  before(async () => {
    store = await openStore(await newStoreUrl(kind), Date.now);
  });
  after(() => store.close());

  it('finds a box exactly, searches in any letter case, and lists and erases by account', async () => {
    const { boxes } = store;
    for (const one of [record('ab-1', 'u1'), record('AB-1', 'u2'), record('0042', 'u1')])
      await boxes.replace(undefined, one);
    expect(await boxes.find('ab-1')).to.deep.equal(record('ab-1', 'u1'));
    expect(await boxes.find('Ab-1')).to.equal(undefined);
    expect(ids(await boxes.findMany(['0042', '42', 'AB-1']))).to.have.members(['0042', 'AB-1']);
    expect(ids(await boxes.search(serialKey(' aB-1 ')))).to.deep.equal(['AB-1', 'ab-1']);
    expect(ids(await boxes.boxesOf('u1'))).to.deep.equal(['0042', 'ab-1']);
    await boxes.erase('u1');
    expect(ids(await boxes.findMany(['0042', 'ab-1', 'AB-1']))).to.deep.equal(['AB-1']);
  });

  it('lets one of many racing writers win, and removes only the version seen', async () => {
    const { boxes } = store;
    const race = (seen, next) => times(8, (index) => boxes.replace(seen, record('raced', `user${index}`, next)));
    expect(tally(await race(undefined, 'a'))).to.deep.equal({ true: 1, false: 7 });
    expect(tally(await race('a', 'b'))).to.deep.equal({ true: 1, false: 7 });
    await boxes.remove(record('raced', 'any', 'a'));
    const kept = await boxes.find('raced');
    expect(kept.version).to.equal('b');
    await boxes.remove(kept);
    expect(await boxes.find('raced')).to.equal(undefined);
  });
});
