import { setTimeout as sleep } from 'node:timers/promises';
import { sid } from '../support/api.js';

const ATTEMPT_LIMIT_MS = 4000;
const MAX_ATTEMPTS = 400;
const REFRESHES = 3;

/** Households that keep signing boxes in and refreshing them, and write down all that they are told. */
export class Crowd {
  /** `{ step, outcome, startedAt, endedAt, api }` for every request. */
  requests = [];
  /** `{ user, code, approved, sessionIds, tokens }` for every code. */
  boxes = [];
  running = true;

  constructor(apis) {
    this.apis = apis;
  }

  /** Sends until there is an answer that is not an outage, to any replica, as a load balancer would. */
  async ask(step, request) {
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const api = Math.floor(Math.random() * this.apis.length);
      const record = { step, api, startedAt: performance.now() };
      const reply = await request(this.apis[api].within(ATTEMPT_LIMIT_MS)).catch((error) => {
        if (error.name === 'AssertionError') throw error;
        return { outcome: 'dropped' };
      });
      this.requests.push({ ...record, outcome: reply.outcome, endedAt: performance.now() });
      if (reply.outcome !== 'dropped' && reply.status !== 503) return reply.body.data?.attributes ?? reply.body;
      await sleep(100);
    }
    throw new Error(`${step} never got an answer`);
  }

  async refresh(box) {
    const tokens = await this.ask('refresh', (api) => api.refresh(box.tokens));
    if (!tokens.access_token) return;
    box.tokens = tokens;
    box.sessionIds.add(sid(tokens));
  }

  async signInOne(user, phoneTokens) {
    const code = {
      client_id: 'resilient',
      ...(await this.ask('start', (api) => api.post('/device', { client_id: 'resilient' }))),
    };
    const box = { user, code, sessionIds: new Set() };
    this.boxes.push(box);
    await this.ask('wait', (api) => api.poll(code));
    box.approved = (await this.ask('approve', (api) => api.as(phoneTokens).verify(code))).status === 'approved';
    // Two polls at once, as when a box's retry overtakes its first try.
    for (const tokens of await Promise.all([0, 1].map(() => this.ask('redeem', (api) => api.poll(code))))) {
      if (!tokens.access_token) continue;
      box.tokens = tokens;
      box.sessionIds.add(sid(tokens));
    }
    for (let count = 0; box.tokens && count < REFRESHES; count++) await this.refresh(box);
  }

  async live(user, phoneTokens, maxBoxes) {
    for (let count = 0; this.running && count < maxBoxes; count++) {
      await this.signInOne(user, phoneTokens);
      await sleep(200);
    }
  }
}
