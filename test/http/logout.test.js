import { expect } from 'chai';
import { basic, formOf, ok } from '../support/api.js';
import { eachStore } from '../support/stores.js';
import { Visitor } from '../support/visitor.js';
import { useWorld } from '../support/world.js';

const [BACK, BYE] = ['https://app.example/cb', 'https://app.example/bye'];
const app = {
  client_id: 'app',
  name: 'App',
  secret: 's',
  grants: ['authorization_code'],
  redirect_uris: [BACK],
  post_logout_redirect_uris: [BYE],
};
const authorize = (extra) =>
  `/oauth/authorize?${formOf({ client_id: 'app', redirect_uri: BACK, response_type: 'code', ...extra })}`;

eachStore('Logout and form_post', (kind) => {
  const world = useWorld(kind, { clients: [app] });
  let home;
  let visitor;
  let tokens;
  async function logIn(user, who = new Visitor(world.api)) {
    const { code } = (await (await who.logIn(authorize(), user)).submit({ decision: 'approve' })).answer;
    return ok(
      world.api.with(basic('app', 's')).oauth('token', { grant_type: 'authorization_code', code, redirect_uri: BACK }),
    );
  }
  const logout = (params) => visitor.visit(`/oauth/logout?${formOf(params)}`);
  const loggedIn = async () => (await visitor.visit('/account')).title === 'Your devices';
  beforeEach(async () => {
    [home, visitor] = [await world.home(), new Visitor(world.api)];
    tokens = await logIn(home.user, visitor);
  });

  it('ends the browser’s login and no box, for its own ID token, even an expired one', async () => {
    const tv = await home.api.signIn(home.phone);
    const cookies = new Map(visitor.cookies);
    const params = { id_token_hint: tokens.id_token, post_logout_redirect_uri: BYE, state: 'a b' };
    const page = await visitor.visit('/oauth/logout', formOf(params), { Cookie: '', 'Sec-Fetch-Site': 'cross-site' });
    visitor.cookies = cookies;
    expect([page.location, await loggedIn(), await world.isActive(tv)]).to.deep.equal([
      `${BYE}?state=a%20b`,
      false,
      true,
    ]);
    world.advance(7200);
    expect((await logout({ ...params, state: undefined })).location).to.equal(BYE);
  });

  it('takes no access token for a hint', async () => {
    expect([(await logout({ id_token_hint: tokens.access_token })).status, await loggedIn()]).to.deep.equal([
      400,
      true,
    ]);
  });

  it('asks first with no hint, or another person’s', async () => {
    const { id_token } = await logIn(await world.addUser());
    expect((await logout({ id_token_hint: id_token })).title).to.equal('Sign out?');
    const page = await logout({ client_id: 'app', post_logout_redirect_uri: BYE });
    expect([(await page.submit({ logout: 'yes', csrf: 'x' })).status, await loggedIn()]).to.deep.equal([403, true]);
    expect([(await page.submit({ logout: 'yes' })).location, await loggedIn()]).to.deep.equal([BYE, false]);
    expect((await logout({})).title).to.equal('You are signed out');
  });

  it('never redirects to what is not registered, or on a bad hint', async () => {
    const good = { id_token_hint: tokens.id_token, post_logout_redirect_uri: BYE };
    const changes = [
      { post_logout_redirect_uri: `${BYE}?x=1` },
      { post_logout_redirect_uri: BACK },
      { id_token_hint: undefined },
      { id_token_hint: `${tokens.id_token.slice(0, -6)}AAAAAA` },
      { id_token_hint: tokens.access_token },
      { client_id: 'web' },
    ];
    for (const change of changes)
      expect(await logout({ ...good, ...change })).to.include({ status: 400, location: null });
    expect(await loggedIn()).to.equal(true);
  });

  it('answers by a form, errors too, with the app’s text kept as text', async () => {
    const state = '"><script>alert(1)</script>';
    const fields = (page) =>
      Object.fromEntries(
        page
          .find(`form[action="${BACK}"]`)
          .querySelectorAll('input')
          .map(({ attributes }) => [attributes.name, attributes.value]),
      );
    const page = await (await visitor.visit(authorize({ response_mode: 'form_post', state }))).submit({
      decision: 'approve',
    });
    expect(fields(page)).to.have.keys('code', 'state', 'iss').and.include({ state, iss: world.issuer });
    expect([page.status, page.headers.get('cache-control'), page.html.match(/<script/g).length]).to.deep.equal([
      200,
      'no-store',
      1,
    ]);
    expect(fields(await visitor.visit(authorize({ response_mode: 'form_post', scope: 'nope' }))).error).to.equal(
      'invalid_scope',
    );
  });
});
