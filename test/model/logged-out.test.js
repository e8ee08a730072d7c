import { expect } from 'chai';
import { confirm, consoleVisitor, DESK } from '../desk/desk.js';
import { FakeKeycloak } from '../follow/fake-keycloak.js';
import { freePort } from '../support/system.js';
import { Visitor } from '../support/visitor.js';
import { useWorld } from '../support/world.js';

describe('After a logout, a provider that still holds the last person’s login', () => {
  const providers = {};
  const world = useWorld('sqlite', async () => {
    const [ids, port] = [['one', 'two'], await freePort()];
    for (const id of ids) providers[id] = await FakeKeycloak.start(() => world.time);
    return {
      providers: ids.map((id) => providers[id].settings({ id, follow: false })),
      console: { ...DESK.console, port, url: `http://127.0.0.1:${port}`, logins: ['password', ...ids] },
    };
  });
  after(() => Object.values(providers).map((provider) => provider.stop()));

  /** Presses a provider's button on the login page, logs in there, and gives the `prompt` that it was sent. */
  async function logIn(visitor, page, provider) {
    providers[provider].person({ roles: ['support'] });
    const { location, answer } = await page.submit({ provider });
    expect((await visitor.visit((await visitor.visit(location)).location)).status).to.equal(200);
    return answer.prompt;
  }

  it('asks who is there on the viewers’ pages, though someone has logged in at another since', async () => {
    const visitor = new Visitor(world.api);
    await visitor.visit('/oauth/logout');
    const prompts = [];
    for (const provider of ['two', 'one', 'two', 'one']) {
      prompts.push(await logIn(visitor, await visitor.visit('/account'), provider));
      world.advance(86_400);
    }
    expect(prompts).to.deep.equal(['login', 'login', undefined, undefined]);
  });

  it('asks who is there at the console, though someone has logged in by password since', async () => {
    const visitor = consoleVisitor(world);
    expect(await logIn(visitor, await visitor.visit('/'), 'one')).to.equal(undefined);
    const home = await visitor.visit('/');
    const loginPage = await home.submit({ csrf: home.find('[name=csrf]').getAttribute('value') });
    const { username, password } = await world.addUser({ flags: ['support'] });
    expect((await confirm(visitor, loginPage, { username, password })).status).to.equal(200);
    world.advance(86_400);
    expect(await logIn(visitor, await visitor.visit('/'), 'one')).to.equal('login');
    world.advance(86_400);
    expect((await visitor.visit('/')).answer).to.not.have.property('prompt');
  });
});
