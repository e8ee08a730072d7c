import { expect } from 'chai';
import { toConfig } from '../../dist/config/load.js';
import { serveDemo } from '../support/processes.js';
import { settings } from '../support/settings.js';
import { freePort, ROOT, scratch } from '../support/system.js';
import { Visitor } from '../support/visitor.js';
import { useWorlds } from '../support/world.js';
import { consoleVisitor, DESK, staffMember } from './desk.js';

describe('Running the console', () => {
  const newWorld = useWorlds('sqlite');
  const withConsole = (change) => ({ ...DESK, console: { ...DESK.console, ...change } });

  it('opens no port unless it is configured', async () => {
    expect((await newWorld()).main.ports).not.to.have.property('console');
  });

  it('works behind TLS and under a path, in the desk’s time zone', async () => {
    const own = { url: 'https://office.example/tv-desk/', time_zone: 'Asia/Tokyo' };
    const world = await newWorld(withConsole(own), { time: Date.parse('2090-01-01T20:00Z'), ownKeys: true });
    const [staff, { user }] = [await world.addUser({ flags: ['support'] }), await world.home()];
    const visitor = consoleVisitor(world);
    const login = await visitor.visit('/tv-desk');
    expect(login.headers.get('set-cookie')).to.match(/^__Secure-\S+; Path=\/tv-desk; HttpOnly; SameSite=Lax; Secure$/);
    expect((await visitor.visit(login.find('[rel=stylesheet]').getAttribute('href'))).status).to.equal(200);
    expect((await visitor.logIn(`/tv-desk/?q=${user.id}`, staff)).text).to.include('2 Jan 2090, 05:00');
  });

  it('takes a login to any replica, and a reload to those who are logged in', async () => {
    const world = await newWorld(DESK);
    const { visitor } = await staffMember(world, 'support');
    const replica = await world.addServer();
    expect((await visitor.visit(`http://127.0.0.1:${replica.ports.console}/`)).title).to.equal('Find a household');
    const reload = (values) => world.main.reload(toConfig(settings(world.storeUrl, world.port, values), ROOT));
    expect(() => reload({})).to.throw(/console\.port needs a restart/);
    reload(withConsole({ read_flags: ['agent'] }));
    expect((await visitor.visit('/')).title).to.equal('Log in');
  });

  it('is part of the demo, which prints its address and a login of its own', async () => {
    const demo = await serveDemo(await freePort(), scratch());
    try {
      const [, base, username, password] = await demo.prints(/console +(\S+)\s+Username: (\S+)\s+Password: (.+)\n/);
      const visitor = new Visitor({ base });
      expect((await visitor.logIn('/', demo.user)).status).to.equal(403);
      expect((await visitor.logIn(`/?q=${demo.user.username}`, { username, password })).title).to.equal('Ana');
    } finally {
      await demo.end();
    }
  });
});
