import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Program } from 'brighterscript';
import { expect } from 'chai';
import { dropReply, page } from '../support/proxy.js';
import { box } from '../support/settings.js';
import { ROOT, scratch } from '../support/system.js';
import { useWorld } from '../support/world.js';
import { useApps } from './app.js';
import { itStaysSignedIn } from './stays-signed-in.js';

describe('The Roku example, in the brs interpreter,', () => {
  const grants = ['password', 'link_token', 'refresh_token'];
  const world = useWorld('sqlite', {
    clients: [box('roku', { box: true, grants, device: { one_session_per_serial: true } })],
  });
  const newApp = useApps(world, () => [process.execPath, join(ROOT, 'test/samples/roku/device.js')]);
  const signIn = (app, { username, password }) => app.ask('sign-in', username, password);

  async function signedIn() {
    const [{ user, phone }, app] = await Promise.all([world.home(), newApp()]);
    expect(await signIn(app, user)).to.equal('ok');
    return { app, phone };
  }

  it('passes BrighterScript’s checks, which know Roku’s components', () => {
    const problems = (source) => {
      const program = new Program({ rootDir: scratch(), logLevel: 'error' });
      program.setFile('source/Sofakey.brs', source);
      program.validate();
      return program.getDiagnostics().map(({ message }) => message);
    };
    const source = readFileSync(join(ROOT, 'examples/roku/Sofakey.brs'), 'utf8');
    expect(problems(source)).to.deep.equal([]);
    expect(problems(source.replace('"roUrlTransfer"', '"roUrlTransfr"'))).to.have.length(1);
  });

  it('signs in after a wrong password, an error page, a lost reply and a failed write, with one session', async () => {
    const [{ user, phone }, app] = await Promise.all([world.home(), newApp()]);
    expect(await signIn(app, { ...user, password: 'mistyped' })).to.equal('invalid_grant');
    app.proxy.faults.push(page(400), dropReply);
    expect([await signIn(app, user), await signIn(app, user)]).to.deep.equal(['unreachable', 'unreachable']);
    const mend = app.breakStorage();
    expect([await signIn(app, user), await app.ask('token')]).to.deep.equal(['storage_failed', 'signed_out']);
    mend();
    expect([await signIn(app, user), await app.canPlay()]).to.deep.equal(['ok', true]);
    expect(await phone.sessions()).to.have.length(2);
    expect(app.stored).not.to.include(user.password);
  });

  it('signs the next Roku in by a link token', async () => {
    const [{ app: first }, second] = await Promise.all([signedIn(), newApp()]);
    expect(await second.ask('link', await first.ask('link-token'))).to.equal('ok');
    expect([await first.canPlay(), await second.canPlay()]).to.deep.equal([true, true]);
  });

  itStaysSignedIn(signedIn);
});
