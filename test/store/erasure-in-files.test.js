import { expect } from 'chai';
import { deleteAccount } from '../../dist/accounts/manage.js';
import { importUsers, launch, mustRun, scratchFile, sofakey } from '../support/processes.js';
import { household, settings } from '../support/settings.js';
import { newStoreUrl } from '../support/stores.js';
import { eventually, ROOT } from '../support/system.js';
import { useWorlds } from '../support/world.js';

const BACKUP = `
  const db = new (require('@photostructure/sqlite').DatabaseSync)(process.argv[1]);
  db.exec('BEGIN; SELECT count(*) FROM accounts');
  console.log('reading');
  setInterval(() => db.isOpen, 1000);`;

/** In a process of its own, since closing a file drops every lock that its process holds on it. */
const SEARCH = `
  const [fs, file, text] = [require('node:fs'), ...process.argv.slice(1)];
  console.log([file, file + '-wal'].some((one) => fs.existsSync(one) && fs.readFileSync(one).includes(text)));`;

const fileOf = (url) => url.slice('sqlite:'.length);
const holds = async (url, text) => JSON.parse(await mustRun(process.execPath, ['-e', SEARCH, fileOf(url), text]));

describe('Erasing an account while a backup reads the embedded store', () => {
  const newWorld = useWorlds('sqlite');
  let backup;
  async function startBackup(url) {
    backup = launch(process.execPath, ['-e', BACKUP, fileOf(url)], { cwd: ROOT });
    await backup.prints(/reading/);
  }
  afterEach(() => backup.end());

  it('makes the command say what is left and how to wipe it, and that works', async () => {
    const [url, user, other] = [await newStoreUrl('sqlite'), household(), household()];
    const config = scratchFile('sofakey.json', settings(url, 8080));
    const command = (...args) => sofakey([...args, '--config', config]);
    await importUsers(config, [user, other]);
    expect(await command('accounts', 'delete', other.id)).to.include({ code: 0, err: '' });
    await startBackup(url);
    const { code, err } = await command('accounts', 'delete', user.id);
    expect([code, await holds(url, user.username)]).to.deep.equal([0, true]);
    expect(err)
      .to.include(`sofakey: what was erased can still be read from ${fileOf(url)}`)
      .and.include('keys list');
    await backup.end();
    await command('keys', 'list');
    expect(await holds(url, user.username)).to.equal(false);
  });

  it('makes a server wipe it once the backup has finished', async () => {
    const world = await newWorld();
    const user = await world.addUser();
    await startBackup(world.storeUrl);
    await deleteAccount(world.main.context, user.id);
    expect(await holds(world.storeUrl, user.username)).to.equal(true);
    await backup.end();
    await eventually('the name to go', async () => !(await holds(world.storeUrl, user.username)));
  });
});
