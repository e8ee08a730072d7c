import { promisify } from 'node:util';
import { Server, ServerCredentials, status } from '@grpc/grpc-js';
import { expect } from 'chai';
import { toConfig } from '../../dist/config/load.js';
import { bearer, ok, outcome, sid, V1 } from '../support/api.js';
import { accounts } from '../support/grpc.js';
import { FAULTS, startProvider } from '../support/provider.js';
import { settings } from '../support/settings.js';
import { freePort, ROOT } from '../support/system.js';
import { Visitor } from '../support/visitor.js';
import { useWorld } from '../support/world.js';
import { confirm, consoleVisitor, DESK, trailOf, usersApi } from './desk.js';

/** A world whose console takes logins from a provider for staff alone. */
function useStaffWorld(more = async () => ({})) {
  const own = {};
  own.world = useWorld('sqlite', async () => {
    const port = await freePort();
    own.provider = await startProvider('staff', port);
    return {
      ...DESK,
      providers: [{ ...own.provider.settings, app_tokens: undefined, staff: true }],
      console: { ...DESK.console, port, url: `http://127.0.0.1:${port}`, logins: ['staff'] },
      ...(await more()),
    };
  });
  after(() => own.provider.stop());
  own.through = async (visitor, page) => {
    const { location } = await page;
    return visitor.visit(await own.provider.pass(visitor, location));
  };
  own.logIn = async (roles) => {
    const person = own.provider.person({ roles });
    const visitor = consoleVisitor(own.world);
    return { person, visitor, page: await own.through(visitor, visitor.visit('/')) };
  };
  return own;
}

describe('A provider for staff', () => {
  const own = useStaffWorld();
  const { world, logIn, through } = own;

  it('logs staff in by their roles, and names them in the audit trail', async () => {
    expect((await logIn(['HD'])).page).to.include({ status: 403, title: 'Log in' });
    const { person, visitor, page } = await logIn(['support']);
    expect(page.text).to.include(`${person.email} may only look`);
    const user = await world.addUser();
    await visitor.visit(`/account?id=${user.id}`);
    expect((await trailOf(world, user))[0]).to.include({ staff: person.email, actor: `console:staff:${person.sub}` });
    expect(await ok(usersApi(world).get({ id: `staff:${person.sub}` }))).to.include({ flags_provider: 'staff' });
  });

  it('asks the provider again after `recheck`, so that a role that is taken away there counts', async () => {
    const { person, visitor } = await logIn(['support-lead']);
    const user = await world.addUser();
    const asking = await visitor.visit(`/account/disable?id=${user.id}`);
    world.advance(300);
    const again = await through(visitor, confirm(visitor, asking));
    expect(again.text).to.include('nothing has been changed yet');
    await ok(world.api.login(user));

    person.roles = ['support'];
    world.advance(300);
    expect((await through(visitor, confirm(visitor, again))).text).to.include('may only look');
    person.roles = [];
    world.advance(300);
    expect((await through(visitor, visitor.visit('/'))).status).to.equal(403);
    await ok(world.api.login(user));
  });

  it('makes the provider ask who is there after a logout', async () => {
    const { page } = await logIn(['support']);
    const out = await page.submit({ csrf: page.find('[name=csrf]').getAttribute('value') });
    expect((await out.submit({ provider: 'staff' })).answer.prompt).to.equal('login');
  });

  it('takes no password, no other browser’s callback, and no login while the provider is down', async () => {
    const { visitor, page } = await logIn(['support']);
    const out = await page.submit({ csrf: page.find('[name=csrf]').getAttribute('value') });
    const { username, password } = await world.addUser({ flags: ['support'] });
    expect((await confirm(visitor, out, { username, password })).status).to.equal(400);
    const callback = await own.provider.pass(visitor, (await out.submit({ provider: 'staff' })).location);
    expect((await consoleVisitor(world).visit(callback)).status).to.equal(403);
    own.provider.fault = FAULTS.down;
    const failed = await visitor.visit(callback).finally(() => delete own.provider.fault);
    expect(failed).to.include({ status: 503, title: 'Log in' });
  });

  it('serves neither the viewers’ pages nor their API', async () => {
    const viewer = new Visitor(world.api);
    const page = await viewer.visit('/account');
    expect(page.find('[name=provider]')).to.equal(null);
    const csrf = page.find('[name=csrf]').getAttribute('value');
    expect((await viewer.visit('/account', new URLSearchParams({ csrf, provider: 'staff' }))).status).to.equal(400);
    // Nor does an answer that the console asked for count there, even with the console's cookies.
    own.provider.person();
    const staff = consoleVisitor(world);
    const { search } = new URL(await own.provider.pass(staff, (await staff.visit('/')).location));
    viewer.cookies.set('sofakey_browser', staff.cookies.get('sofakey_console_browser'));
    expect((await viewer.visit(`/login/staff/callback${search}`)).status).to.equal(403);
    const app = world.api.with(bearer(await own.provider.sign()));
    expect(await outcome(app.get(`${V1}/sessions`))).to.equal('401 invalid_token');
  });
});

describe('The back office beside an operator’s own account service', () => {
  const server = new Server();
  const subscribers = new Map();
  let down = false;
  afterEach(() => {
    down = false;
  });
  const { world, logIn } = useStaffWorld(async () => {
    const answer = ({ request }, respond) =>
      down
        ? respond({ code: status.UNAVAILABLE })
        : respond(null, { account: subscribers.get(request.id ?? request.username) });
    server.addService(accounts.v1.AccountService.service, {
      Authenticate: answer,
      GetAccount: answer,
      VerifyPin: answer,
    });
    const port = await promisify(server.bindAsync).call(server, '127.0.0.1:0', ServerCredentials.createInsecure());
    return { accounts: { target: `127.0.0.1:${port}` } };
  });
  after(() => server.forceShutdown());

  async function subscriber(id) {
    subscribers.set(id, { id, username: `name of ${id}`, session_epoch: 'one' });
    const phone = await world.api.phone({ username: id, password: 'x' });
    return { id, tv: await world.api.signIn(phone, { serial_number: `sn-${id}`, device_name: 'Den' }) };
  }

  it('searches by id and serial number, refuses a change, and erases what the service has deleted', async () => {
    const [crm, user] = [usersApi(world), await subscriber('sub-1')];
    expect([await crm.found('sub-1'), await crm.found('SN-SUB-1')]).to.deep.equal([['sub-1'], ['sub-1']]);
    expect(await outcome(crm.patch(user, { disabled: true }))).to.equal('409 invalid_request');
    subscribers.delete(user.id);
    await ok(crm.delete(user));
    const session = await world.main.context.store.sessions.find(sid(user.tv));
    expect(session).to.have.property('endedAt');
    expect(session).not.to.have.any.keys('serialNumber', 'deviceName');
  });

  it('answers an outage of the service with 503, and not with "nobody"', async () => {
    const [crm, user, { visitor }] = [usersApi(world), await subscriber('sub-3'), await logIn(['support'])];
    down = true;
    const replies = [crm.search('sn-sub-3'), crm.get(user), crm.delete(user), visitor.visit('/?q=sub-3')];
    expect((await Promise.all(replies)).map((reply) => reply.status)).to.deep.equal([503, 503, 503, 503]);
    down = false;
    expect((await visitor.visit('/?q=sub-3')).find('#devices').text).to.include('Den');
  });

  it('logs in staff whom the service does not know, and explains a change that it made', async () => {
    const user = await subscriber('sub-2');
    expect((await logIn([])).page.status).to.equal(403);
    const { visitor } = await logIn(['support-lead']);
    subscribers.get(user.id).session_epoch = 'two';
    const page = await visitor.visit('/?q=sn-sub-2');
    expect(page.find('#departures').text).to.include('Den').and.include('password was changed');
    expect(page.html).to.include('/account/erase').and.not.include('/account/disable');
  });
});

describe('The console’s config', () => {
  const staff = { id: 'staff', issuer: 'https://id.example', client_id: 'console', staff: true };
  const withConsole = (change) => ({ console: { ...DESK.console, ...change } });
  const oldTokens = {
    clients: 'xyz123',
    until: '2040-01-01',
    token_url: 'https://id.example/token',
    provider: 'staff',
  };
  for (const [values, message] of [
    [withConsole({ port: 8080 }), /console\.port must differ from http\.port/],
    [withConsole({ read_flags: [], manage_flags: [] }), /console needs read_flags or manage_flags/],
    [withConsole({ logins: ['staff'] }), /console\.url is required/],
    [withConsole({ logins: ['password', 'staf'] }), /console\.logins\[1\] must be password or the id/],
    [withConsole({ url: 'http://support.example' }), /console\.url must be an https URL/],
    [withConsole({ time_zone: 'Helsinki' }), /console\.time_zone must be a time zone/],
    [{ pages: { logins: ['staff'] } }, /pages\.logins names a provider with staff: true/],
    [{ clients: [{ client_id: 'tv', logins: ['staff'] }] }, /clients\[5\]\.logins names a provider with staff/],
    [{ old_tokens: [oldTokens] }, /old_tokens\[0\]\.provider names a provider with staff/],
    [{ providers: [{ ...staff, app_tokens: { audience: 'tv' } }] }, /app_tokens cannot be given with staff/],
    [{ providers: [{ ...staff, account_prefix: '' }] }, /account_prefix must be a prefix that no viewer/],
    [
      { clients: [{ client_id: 'crm', permissions: ['read_users'] }] },
      /secret is required with the permission read_users/,
    ],
    [
      { clients: [{ client_id: 'crm', permissions: ['manage_users'] }] },
      /secret is required with the permission manage_/,
    ],
  ]) {
    it(`refuses: ${message.source.replaceAll('\\', '')}`, () => {
      expect(() => toConfig(settings('sqlite:x', 8080, { providers: [staff], ...values }), ROOT)).to.throw(message);
    });
  }
});
