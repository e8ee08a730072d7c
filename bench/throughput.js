import { withMongo } from '../test/support/mongod.js';
import { member, newCodes, polls, refreshes, signIns } from './jobs.js';
import { drive, kindOf, post } from './load.js';
import { compare, compareRates, target, whole } from './report.js';
import { logInPhones, startPeer, startSofakey } from './servers.js';

const PENDING = 'authorization_pending';
/** At the default interval a code may be polled every 4 s, so this many allow 25,000 polls a second. */
export const LIVE_CODES = 100_000;
const SESSIONS = 2000;

export async function liveCodes(server, count, client) {
  const codes = [];
  // Twice, since node-oidc-provider fails a request whose user code collides with a live one.
  for (let pass = 0; pass < 2; pass++)
    await drive(server.port, newCodes({ client, codes }), { count: count - codes.length });
  if (codes.length !== count) throw new Error(`only ${codes.length} of ${count} codes were given`);
  return codes;
}

export function timesThePeer(work, wanted, ours, theirs) {
  target(work, `${wanted} × node-oidc-provider`, `${(ours / theirs).toFixed(2)} ×`, ours / theirs >= wanted);
}

/** Runs `work` with sofakey on both stores and node-oidc-provider, each on a new database. */
async function withContestants(rig, work) {
  const servers = [
    await startSofakey(rig.mongoUrl()),
    await startPeer('oidc-provider', rig.mongoUrl()),
    await startSofakey(rig.sqliteUrl()),
  ];
  await work(...servers);
  await Promise.all(servers.map((server) => server.stop()));
}

export const pendingPolls = (rig) =>
  withContestants(rig, async (ours, peer, embedded) => {
    const [bare, limit] = [await startPeer('bare-koa'), await startPeer('bare-http')];
    const [codes, peerCodes, embeddedCodes] = [
      await liveCodes(ours, LIVE_CODES),
      await liveCodes(peer, LIVE_CODES),
      await liveCodes(embedded, LIVE_CODES),
    ];
    const contestants = {
      'sofakey, platform API': [ours, polls('platform', codes)],
      'bare Koa, JSON': [bare, polls('platform', [...codes])],
      'sofakey, OAuth': [ours, polls('oauth', codes)],
      'bare Koa, form': [bare, polls('oauth', [...codes])],
      'node-oidc-provider': [peer, polls('oauth', peerCodes)],
      'bare node:http': [limit, polls('oauth', [...codes])],
      'sofakey on SQLite, OAuth': [embedded, polls('oauth', embeddedCodes)],
    };
    const [platform, bareJson, oauth, bareForm, theirs, most] = await compareRates(
      `Pending polls over ${whole(LIVE_CODES)} live codes`,
      PENDING,
      contestants,
      rig,
    );
    for (const [surface, rate, ceiling] of [
      ['platform API', platform, bareJson],
      ['OAuth', oauth, bareForm],
    ]) {
      timesThePeer(`Pending polls, ${surface}`, 4, rate, theirs);
      target(
        `Pending polls, ${surface}`,
        '40% of bare Koa',
        `${whole((rate / ceiling) * 100)}%`,
        rate / ceiling >= 0.4,
      );
    }
    console.log(`\nOAuth polls reach ${whole((oauth / most) * 100)}% of bare node:http.`);
    await Promise.all([bare.stop(), limit.stop()]);
  });

export const deviceCodes = (rig) =>
  withContestants(rig, async (ours, peer, embedded) => {
    const contestants = {
      sofakey: [ours, newCodes()],
      'node-oidc-provider': [peer, newCodes()],
      'sofakey, each from a new address': [ours, newCodes({ spread: true })],
      'sofakey on SQLite': [embedded, newCodes()],
    };
    const [together, theirs, apart] = await compareRates('New device codes', 'ok', contestants, rig);
    timesThePeer('New device codes, from one address', 2.5, together, theirs);
    timesThePeer('New device codes, each from a new address', 3, apart, theirs);
  });

export const sessions = (rig) =>
  withContestants(rig, async (ours, peer, embedded) => {
    const [phones, embeddedPhones] = [await logInPhones(ours), await logInPhones(embedded)];
    for (const [name, scope] of [
      ['Refreshes with no ID token', 'stream'],
      ['Refreshes with an RS256 ID token', 'openid+stream'],
    ]) {
      const [tokens, peerTokens, embeddedTokens] = [[], [], []];
      await drive(ours.port, signIns(phones, tokens, scope), { count: SESSIONS });
      await drive(embedded.port, signIns(embeddedPhones, embeddedTokens, scope), { count: SESSIONS });
      async function seed(send) {
        const reply = await send(post(`/seed/${scope}`, 'text/plain', ''));
        peerTokens.push(member(reply, 'refresh_token'));
        return kindOf(reply);
      }
      await drive(peer.port, seed, { count: SESSIONS });

      const wanted = { idToken: scope.includes('openid') };
      const contestants = {
        sofakey: [ours, refreshes(tokens, wanted)],
        'node-oidc-provider': [peer, refreshes(peerTokens, wanted)],
        'sofakey on SQLite': [embedded, refreshes(embeddedTokens, wanted)],
      };
      const [one, other] = await compare(`${name}, over ${whole(SESSIONS)} sessions`, 'ok', contestants, rig);
      timesThePeer(`${name}, on one core`, 2, one.rate, other.rate);
      // This bounds a process that has cores to spare.
      if (wanted.idToken) timesThePeer(`${name}, for each second of the main thread`, 2, other.mainMs, one.mainMs);
    }
    await compareRates(
      'Whole sign-ins, of four requests each',
      'ok',
      { sofakey: [ours, signIns(phones)], 'sofakey on SQLite': [embedded, signIns(embeddedPhones)] },
      rig,
    );
  });

export async function manyCodes(rig) {
  const contestants = {};
  let url;
  for (const count of [20_000, 200_000]) {
    url = rig.mongoUrl();
    const server = await startSofakey(url);
    const codes = await liveCodes(server, count, 'eager');
    // Once round, so that pacing remembers every code before the clock starts.
    await drive(server.port, polls('oauth', codes, 'eager'), { count });
    contestants[`${whole(count)} codes`] = [server, polls('oauth', codes, 'eager')];
  }
  const [few, many] = await compareRates('Pending polls by the number of live codes', PENDING, contestants, rig);
  const servers = Object.values(contestants).map(([server]) => server);
  const { storageStats } = await withMongo(url, async (client) => {
    await client.db('admin').command({ fsync: 1 });
    return client
      .db()
      .collection('devices')
      .aggregate([{ $collStats: { storageStats: {} } }])
      .next();
  });
  console.log(
    `\nA code takes ${storageStats.avgObjSize} bytes, and ${whole(storageStats.totalIndexSize / storageStats.count)} more in indexes.`,
  );
  const [small, large] = servers.map((server) => whole(server.megabytes('VmHWM')));
  target(
    'Pending polls, 200,000 codes against 20,000',
    '80% of the rate',
    `${whole((many / few) * 100)}%; peak ${large} MB against ${small} MB`,
    many / few >= 0.8,
  );
  await Promise.all(servers.map((server) => server.stop()));
}

export async function qrImages(rig) {
  const server = await startSofakey(rig.sqliteUrl());
  let count = 0;
  const image = (format) => async (send) =>
    kindOf(
      await send(
        `GET /device/qr.${format}?client_id=xyz123&user_code=${10_000_000 + count++} HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n`,
      ),
    );
  await compareRates('QR images', 'ok', { PNG: [server, image('png')], SVG: [server, image('svg')] }, rig);
  await server.stop();
}
