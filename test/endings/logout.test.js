import { expect } from 'chai';
import { UnsecuredJWT } from 'jose';
import { rotateKeys } from '../../dist/auth/keys/manage.js';
import { formOf, ok, outcome } from '../support/api.js';
import { box, WEB_CALLBACK } from '../support/settings.js';
import { eachStore } from '../support/stores.js';
import { Visitor } from '../support/visitor.js';
import { useWorlds } from '../support/world.js';

const ALIAS = '/realms/tv/protocol/openid-connect/logout';

eachStore('Logging out as other servers’ clients do', (kind) => {
  const newWorld = useWorlds(kind);

  for (const enabled of [true, false]) {
    it(`ends the session of a posted refresh token, with pages ${enabled ? 'on' : 'off'}`, async () => {
      const world = await newWorld({ pages: { enabled }, http: { path_aliases: { [ALIAS]: '/oauth/logout' } } });
      const { api, phone } = await world.home();
      for (const path of ['/oauth/logout', ALIAS]) {
        const tv = await api.signIn(phone);
        const logOut = (client_id) =>
          outcome(api.send('POST', path, { form: { client_id, refresh_token: tv.refresh_token } }));
        expect([await logOut('other'), await world.isActive(tv)]).to.deep.equal(['400 invalid_grant', true]);
        expect([await logOut('xyz123'), await outcome(api.refresh(tv))]).to.deep.equal(['204', '400 invalid_grant']);
      }
    });
  }

  it('takes an ID token from before a rotation of the keys, while its session lives', async () => {
    const bye = 'https://app.example/bye';
    const world = await newWorld({ clients: [box('app', { post_logout_redirect_uris: [bye] })] }, { ownKeys: true });
    const { api, phone } = await world.home();
    const { id_token } = await ok(api.oauthPoll(await api.approved(phone, { client_id: 'app' })));
    await rotateKeys(world.main.context, 0);
    world.advance(5 * 86_400);
    const { kid } = JSON.parse(Buffer.from(id_token.split('.')[0], 'base64url'));
    expect((await ok(api.get('/oauth/jwks'))).keys.map((key) => key.kid)).to.not.include(kid);
    const logOut = (id_token_hint) =>
      new Visitor(api).visit(`/oauth/logout?${formOf({ id_token_hint, post_logout_redirect_uri: bye })}`);
    expect((await logOut(id_token)).location).to.equal(bye);
    const [header, payload, signature] = id_token.split('.');
    const madeUp = Buffer.from(JSON.stringify({ ...JSON.parse(Buffer.from(payload, 'base64url')), sid: 'guess' }));
    expect((await logOut([header, madeUp.toString('base64url'), signature].join('.'))).status).to.equal(400);
  });
});

describe('A request object', () => {
  const newWorld = useWorlds('sqlite');

  it('is refused in the response_mode that it asks for, with its state', async () => {
    const { api } = await newWorld();
    const request = new UnsecuredJWT({ response_mode: 'form_post', state: 'inside' }).encode();
    const page = await new Visitor(api).visit(
      `/oauth/authorize?${formOf({ client_id: 'web', redirect_uri: WEB_CALLBACK, request })}`,
    );
    const field = (name) => page.find(`form [name=${name}]`).getAttribute('value');
    expect([field('error'), field('state')]).to.deep.equal(['request_not_supported', 'inside']);
  });
});
