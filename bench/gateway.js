// The question that a gateway asks before each request to the platform.
import { member, refreshes, signIns } from './jobs.js';
import { drive, get, kindOf, post } from './load.js';
import { compareRates, target, whole } from './report.js';
import { logInPhones, startPeer, startSofakey } from './servers.js';
import { timesThePeer } from './throughput.js';

const SESSIONS = 2000;
/** Twice what the check remembers. They are asked about in turn, so each is forgotten before it comes again. */
const UNREMEMBERED = 60_000;

function bearers(path, tokens) {
  let count = 0;
  return async (send) => kindOf(await send(get(path, `Authorization: Bearer ${tokens[count++ % tokens.length]}\r\n`)));
}

/** The access tokens that this many runs of a job are given. */
async function accessTokens(server, job, count) {
  const tokens = [];
  const keeping = (send) => async (request) => {
    const reply = await send(request);
    tokens.push(member(reply, 'access_token'));
    return reply;
  };
  await drive(server.port, (send) => job(keeping(send)), { count });
  return tokens;
}

export async function gatewayChecks(rig) {
  const storeUrl = rig.mongoUrl();
  const ours = await startSofakey(storeUrl);
  // A process of its own, so that the tokens that never repeat do not push the others out of the cache.
  const cold = await startSofakey(storeUrl, { issuerPort: ours.port });
  const [peer, bare] = [await startPeer('oidc-provider', rig.mongoUrl()), await startPeer('bare-koa')];
  const refreshTokens = [];
  await drive(ours.port, signIns(await logInPhones(ours), refreshTokens, 'stream'), { count: SESSIONS });
  const many = await accessTokens(ours, refreshes(refreshTokens), UNREMEMBERED);
  const few = many.splice(0, SESSIONS);
  const seed = async (send) => kindOf(await send(post('/seed-userinfo', 'text/plain', '')));
  const theirTokens = await accessTokens(peer, seed, SESSIONS);

  const contestants = {
    'sofakey, tokens that repeat': [ours, bearers('/gateway/check', few)],
    'bare Koa': [bare, bearers('/gateway/check', few)],
    'node-oidc-provider, userinfo': [peer, bearers('/me', theirTokens)],
    'sofakey, tokens that never do': [cold, bearers('/gateway/check', many)],
  };
  const [repeating, ceiling, theirs, fresh] = await compareRates('Gateway checks', 'ok', contestants, rig);
  timesThePeer('Gateway checks, tokens that repeat', 6, repeating, theirs);
  const share = (rate) => `${whole((rate / ceiling) * 100)}%`;
  target('Gateway checks, tokens that repeat', '60% of bare Koa', share(repeating), repeating >= 0.6 * ceiling);
  console.log(
    `\nTokens that never repeat: ${(fresh / theirs).toFixed(2)} × the peer, and ${share(fresh)} of bare Koa.`,
  );
  console.log(`The process with a full cache peaked at ${whole(cold.megabytes('VmHWM'))} MB.`);
  await Promise.all([ours, cold, peer, bare].map((server) => server.stop()));
}
