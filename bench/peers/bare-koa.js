// The ceiling: Koa, its router and its body parser, with a fixed answer and no store.
import Router from '@koa/router';
import Koa from 'koa';
import bodyParser from 'koa-bodyparser';

const pending = (status) => (ctx) => {
  ctx.status = status;
  ctx.body = { error: 'authorization_pending' };
};
const admit = (ctx) => {
  ctx.body = '';
};
const router = new Router()
  .post('/api/auth/v1/access_tokens', pending(202))
  .post('/oauth/token', pending(400))
  .get('/gateway/check', admit);
const server = new Koa().use(bodyParser()).use(router.routes()).listen(Number(process.argv[2]), '127.0.0.1');
server.keepAliveTimeout = 65_000;
