import { expect } from 'chai';
import { ok, V1 } from '../support/api.js';
import { dropReply, page, relayReply } from '../support/proxy.js';

const HOUR = 3600;

const refusal = (status, reason) => JSON.stringify({ errors: [{ status, meta: { reason } }] });
const tokenIn = ({ body }) => JSON.parse(body).credentials.refresh_token;

const FAULTS = {
  'a lost reply': dropReply,
  ...Object.fromEntries([200, 201, 302, 400, 401, 502].map((status) => [`a proxy’s ${status} page`, page(status)])),
  'an empty page': page(400, ''),
  'a gateway’s own invalid_grant': page(400, '{"error":"invalid_grant"}'),
  'our error under another status': page(502, refusal('400', 'invalid_grant')),
  'errors of another shape': page(400, '{"errors":{"meta":"invalid_grant"}}'),
  'a status that is a number': page(502, refusal(400, 'invalid_grant')),
  'a document with no tokens': page(201, '{"data":{"attributes":null},"errors":[null]}'),
  'half a reply': async (forward, response) => response.writeHead(201).end((await forward()).body.slice(0, 600)),
};

/** What every example must do once it is signed in. `signedIn` gives an app and its household's phone. */
export function itStaysSignedIn(signedIn) {
  it('refreshes once in each token’s life, and sends only a token that it has stored', async () => {
    const { app } = await signedIn();
    const stored = [];
    app.proxy.requests.length = 0;
    app.proxy.always = (...args) => stored.push(app.stored) && relayReply(...args);
    for (let count = 0; count < 6; count++) {
      await app.pass(0.45 * HOUR);
      expect(await app.canPlay()).to.equal(true);
    }
    const sent = app.proxy.requests.map(tokenIn);
    expect([sent.length, new Set(sent).size]).to.deep.equal([3, 3]);
    for (const [index, token] of sent.entries()) expect(stored[index]).to.include(token);
    await app.cutPower();
    expect(await app.canPlay()).to.equal(true);
  });

  it('survives lost replies and error pages, backs off, and gives no expired token', async () => {
    const { app } = await signedIn();
    for (const [name, fault] of Object.entries(FAULTS)) {
      app.proxy.always = fault;
      await app.pass(0.85 * HOUR);
      expect(await app.canPlay(), `${name}, while the token lives`).to.equal(true);
      await app.pass(0.15 * HOUR);
      expect(await app.ask('token'), name).to.equal('unreachable');
      app.proxy.always = undefined;
      expect(await app.ask('token'), `${name}, before its wait is over`).to.equal('unreachable');
      await app.pass(4);
      expect(await app.canPlay(), name).to.equal(true);
    }
  });

  it('survives a power cut after a lost reply', async () => {
    const { app } = await signedIn();
    app.proxy.always = dropReply;
    await app.pass(HOUR);
    expect([await app.ask('token'), app.proxy.requests.at(-1).reply.status]).to.deep.equal(['unreachable', 201]);
    app.proxy.always = undefined;
    await app.pass(HOUR);
    await app.cutPower();
    expect(await app.canPlay()).to.equal(true);
  });

  it('survives a power cut after writes have failed', async () => {
    const { app } = await signedIn();
    const { stored } = app;
    const mend = app.breakStorage();
    for (let count = 0; count < 3; count++) {
      await app.pass(HOUR);
      expect(await app.canPlay()).to.equal(true);
      expect(stored).to.include(tokenIn(app.proxy.requests.at(-1)));
    }
    mend();
    await app.cutPower();
    expect(await app.canPlay()).to.equal(true);
  });

  it('waits as long as the server asks', async () => {
    const { app } = await signedIn();
    const busy = refusal('503', 'temporarily_unavailable');
    app.proxy.faults.push((_forward, response) => response.writeHead(503, { 'Retry-After': 100 }).end(busy));
    for (const seconds of [HOUR, 100]) {
      await app.pass(seconds);
      expect(await app.ask('token')).to.equal('temporarily_unavailable');
    }
    await app.pass(2);
    expect(await app.canPlay()).to.equal(true);
  });

  it('is signed out by the phone, for good', async () => {
    const { app, phone } = await signedIn();
    await ok(phone.send('DELETE', `${V1}/sessions`));
    await app.ask('rejected');
    expect(await app.ask('token')).to.equal('signed_out');
    app.proxy.requests.length = 0;
    await app.cutPower();
    expect([await app.ask('token'), app.proxy.requests]).to.deep.equal(['signed_out', []]);
  });
}
