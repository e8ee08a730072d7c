// The phones' side of a launch.
import { setTimeout as sleep } from 'node:timers/promises';
import { fromAddress, hasRsaIdToken, member, requests } from './jobs.js';
import { CONNECTIONS, drive, get, kindOf, post } from './load.js';
import { compare, target, whole } from './report.js';
import { importHouseholds, PASSWORD, startPeer, startSofakey } from './servers.js';
import { liveCodes, timesThePeer } from './throughput.js';

const CROWD = 1500;
const BROWSERS = 32;
/** Between one browser's sign-ins, on average. It keeps the slower server well short of a whole core. */
const PAUSE_MS = 500;
const STORE_COMMANDS = ['find', 'getMore', 'insert', 'update', 'findAndModify', 'delete', 'aggregate'];
const PHONE = 'Accept: text/html\r\nAccept-Language: en-GB,en;q=0.9\r\n';

/** A logged-out viewer opens the link of a live code, and must get the login page. */
export function looks(codes, addressOf = fromAddress) {
  let count = 0;
  return async (send) => {
    const reply = await send(get(`/device?user_code=${codes[count % codes.length].user}`, PHONE + addressOf(count++)));
    return reply.status === 200 && !reply.body.includes('name="password"') ? 'another page' : kindOf(reply);
  };
}

export async function loggedOutViewers(rig) {
  const limited = await startSofakey(rig.mongoUrl());
  const open = await startSofakey(rig.mongoUrl(), {
    limits: { wrong_codes_per_account: 0, wrong_codes_per_address: 0, wrong_codes_anonymous: 0 },
  });
  const [codes, openCodes] = [await liveCodes(limited, 20_000), await liveCodes(open, 20_000)];
  const contestants = {
    'code limits off': [open, looks(openCodes)],
    [`${CONNECTIONS} at once`]: [limited, looks(codes)],
    [`${whole(CROWD)} at once`]: [limited, looks(codes), CROWD],
    '1,000 at once, behind one address': [limited, looks(codes, () => fromAddress(1)), 1000],
  };
  const [off, few, many] = await compare('Logged-out viewers open the link', 'ok', contestants, rig);
  const share = ({ rate }) => `${whole((rate / off.rate) * 100)}%`;
  const refused = Object.entries(many.kinds)
    .filter(([kind]) => kind !== 'ok')
    .reduce((sum, [, count]) => sum + count, 0);
  target(
    `Logged-out viewers, ${CONNECTIONS} at once`,
    '60% of the rate with the limits off',
    share(few),
    few.rate >= 0.6 * off.rate,
  );
  target(
    `Logged-out viewers, ${whole(CROWD)} at once`,
    '40% of it, and no 503',
    `${share(many)}, ${refused} refused`,
    many.rate >= 0.4 * off.rate && refused === 0,
  );
  await Promise.all([limited.stop(), open.stop()]);
}

/** One for each connection. It keeps cookies and follows redirects. */
class Browser {
  cookies = new Map();

  async visit(send, path, fields, address = '') {
    const headers = `${PHONE}${address}Cookie: ${[...this.cookies].map((pair) => pair.join('=')).join('; ')}\r\n`;
    const reply = await send(
      fields
        ? post(path, 'application/x-www-form-urlencoded', new URLSearchParams(fields).toString(), headers)
        : get(path, headers),
    );
    for (const [, name, value] of reply.head.matchAll(/^set-cookie: ([^=]+)=([^;]*)/gim)) {
      if (value) this.cookies.set(name, value);
      else this.cookies.delete(name);
    }
    const next = /^location: (?:http:\/\/[^/]+)?(\S+)/im.exec(reply.head)?.[1];
    return next ? this.visit(send, next, undefined, address) : reply;
  }
}

const field = ({ body }, name) => new RegExp(`name="${name}" value="([^"]*)"`).exec(body)?.[1];

/** Each takes a browser from a code's link to its approval. */
export const APPROVALS = {
  async sofakey(visit, user_code, connection) {
    let page = await visit(`/device?user_code=${user_code}`);
    if (page.body.includes('name="password"'))
      page = await visit('/device', {
        user_code,
        csrf: field(page, 'csrf'),
        username: `home${connection}`,
        password: PASSWORD,
      });
    await visit('/device', { user_code, csrf: field(page, 'csrf'), decision: 'approve' });
  },
  // Its link is a form that posts itself.
  async peer(visit, user_code) {
    const xsrf = field(await visit(`/device?user_code=${user_code}`), 'xsrf');
    const page = await visit('/device', { user_code, xsrf });
    await visit('/device', { user_code, xsrf: field(page, 'xsrf'), confirm: 'yes' });
  },
};

/** Codes, the link, consent, and tokens with an ID token. Each browser logs in at its first. */
export function hostedSignIns(approve) {
  const browsers = [];
  let count = 0;
  return async (send, connection) => {
    browsers[connection] ??= new Browser();
    const address = fromAddress(count++);
    const started = await send(requests.start('xyz123', address, 'openid+stream'));
    await approve(
      (path, fields) => browsers[connection].visit(send, path, fields, address),
      member(started, 'user_code'),
      connection,
    );
    const reply = await send(requests.oauthPoll('xyz123', member(started, 'device_code')));
    return reply.status === 200 && !(hasRsaIdToken(reply) && member(reply, 'refresh_token'))
      ? 'too few tokens'
      : kindOf(reply);
  };
}

/** With pauses, few requests arrive together, and so few can share a trip to the store. */
export const unhurried = (job) => async (send, connection) => {
  await sleep(Math.random() * 2 * PAUSE_MS);
  return job(send, connection);
};

/** What one job asks of MongoDB when it shares nothing, by MongoDB's own count. */
async function tripsOf(mongod, [server, job]) {
  const count = 50;
  async function commands() {
    const { metrics } = await mongod.ask({ serverStatus: 1 });
    return STORE_COMMANDS.reduce((sum, name) => sum + Number(metrics.commands[name].total), 0);
  }
  const before = await commands();
  await drive(server.port, job, { count, connections: 1 });
  return Math.round(((await commands()) - before) / count);
}

export async function hostedSignIn(rig) {
  const [ours, peer] = [await startSofakey(rig.mongoUrl()), await startPeer('oidc-provider', rig.mongoUrl())];
  await importHouseholds(ours);
  const busy = {
    sofakey: [ours, hostedSignIns(APPROVALS.sofakey)],
    'node-oidc-provider': [peer, hostedSignIns(APPROVALS.peer)],
  };
  // So that every browser has logged in, and the code is compiled.
  for (const [server, job] of Object.values(busy)) await drive(server.port, job, { count: 24 * CONNECTIONS });
  const calm = Object.fromEntries(
    Object.entries(busy).map(([name, [server, job]]) => [name, [server, unhurried(job), BROWSERS]]),
  );
  for (const [how, contestants] of [
    [`${BROWSERS} browsers that pause`, calm],
    [`${CONNECTIONS} browsers that never pause`, busy],
  ]) {
    const [one, other] = await compare(`Whole hosted sign-ins, from ${how}`, 'ok', contestants, rig);
    timesThePeer(`A hosted sign-in by CPU time, ${how}`, 2, other.cpuMs, one.cpuMs);
  }
  for (const [name, contestant] of Object.entries(busy))
    console.log(`\nA sign-in by itself takes ${name} ${await tripsOf(rig.mongod, contestant)} trips to the store.`);
  await Promise.all([ours.stop(), peer.stop()]);
}
