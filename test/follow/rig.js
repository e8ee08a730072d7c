import { ok, outcome } from '../support/api.js';
import { box } from '../support/settings.js';
import { newAddress, World } from '../support/world.js';
import { FakeKeycloak } from './fake-keycloak.js';

export const GOOD = '200';
export const DEAD = '400 invalid_grant';

/** A signed-in box, which keeps its newest tokens. */
export class Tv {
  constructor(rig, tokens) {
    Object.assign(this, { rig, tokens });
  }

  async refreshOnce(api = this.rig.api) {
    const reply = await api.refresh(this.tokens);
    if (reply.status >= 300) return reply.outcome;
    this.tokens = await ok(reply);
    return GOOD;
  }

  /** On a busy machine, a check may take longer than a refresh waits. Only then, this waits for it and asks again. */
  async refresh(api) {
    const startedAt = performance.now();
    const first = await this.refreshOnce(api);
    if (first !== GOOD || performance.now() - startedAt < 850) return first;
    await this.rig.catchUp();
    return this.refreshOnce(api);
  }
}

/** A world whose provider `main` is a stand-in for Keycloak, on the same clock. */
export class Rig extends World {
  async start(kind, provider, overrides) {
    this.time = Date.now();
    this.keycloak = await FakeKeycloak.start(() => this.time);
    return this.open(kind, this.configWith(provider, overrides));
  }

  configWith(provider, overrides) {
    const roku = { client_id: 'roku', grants: ['password', 'refresh_token'], logins: ['main'] };
    return {
      metrics: { port: 0 },
      providers: [this.keycloak.settings(provider)],
      old_tokens: [{ clients: ['old-tv'], until: '2200-01-01', token_url: this.keycloak.tokenUrl, provider: 'main' }],
      clients: [box('old-tv'), roku, { ...roku, client_id: 'both', logins: ['password', 'main'] }],
      ...overrides,
    };
  }

  /** A TV that the person's phone app approves. */
  async tvOf(user) {
    const api = this.api.from(newAddress());
    return new Tv(this, await api.signIn(api.as(await this.keycloak.tokens(user))));
  }

  /** A new person with a TV, a while after it signed in. */
  async household(extra) {
    const user = this.keycloak.person(extra);
    const tv = await this.tvOf(user);
    await this.catchUp();
    this.advance(20);
    return { user, tv };
  }

  /** Has every replica read the event logs and make the checks that they call for. */
  async catchUp() {
    for (const server of this.servers) await server.context.follower.catchUp();
  }

  account({ id }, prefix = 'main:') {
    return this.main.context.store.accounts.find(prefix + id);
  }

  push(token, provider = 'main') {
    const headers = { 'Content-Type': 'application/secevent+jwt' };
    return this.api.send('POST', `/login/${provider}/signals`, { body: token, headers });
  }

  async signal(...args) {
    return outcome(this.push(await this.keycloak.signal(...args)));
  }
}

/** Gives a function that makes a rig for one test. */
export function useRigs(kind) {
  const rigs = [];
  afterEach(async () => {
    for (const rig of rigs.splice(0)) {
      rig.keycloak.stop();
      await rig.close();
    }
  });
  return (provider, overrides) => {
    rigs.push(new Rig());
    return rigs.at(-1).start(kind, provider, overrides);
  };
}
