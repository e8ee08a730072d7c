// A Koa service that verifies access tokens itself, and still learns of a sign-out within a second.
//
//   ISSUER=http://127.0.0.1:8080 AUTH_TARGET=127.0.0.1:50052 CLIENT_SECRET=... PORT=3000 node service.js
import Koa from 'koa';
import { createVerifier, requireToken } from 'sofakey/verifier';

const { ISSUER, AUTH_TARGET, CLIENT_SECRET, PORT = '3000' } = process.env;

const verifier = createVerifier({
  issuer: ISSUER,
  revocations: { target: AUTH_TARGET, clientId: 'backend', clientSecret: CLIENT_SECRET, onError: console.error },
});

new Koa()
  .use(requireToken(verifier, { scopes: ['stream'] }))
  .use((ctx) => {
    ctx.body = { account: ctx.state.token.sub, profile: ctx.state.token.profile_id };
  })
  .listen(Number(PORT), '127.0.0.1', () => console.log(`listening on port ${PORT}`));
