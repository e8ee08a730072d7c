import { setTimeout as sleep } from 'node:timers/promises';
import { importAccounts } from '../../dist/accounts/import/import.js';
import { accountTokens } from '../../dist/grpc/account-service/messages.js';
import { basic, bearer, V1 } from '../support/api.js';
import { accounts, authClient, connect } from '../support/grpc.js';
import { oldJwt, startOldServer } from '../support/old-server.js';
import { scratchFile } from '../support/processes.js';
import { BACKEND_SECRET } from '../support/settings.js';
import { eventually } from '../support/system.js';
import { World } from '../support/world.js';
import { Endpoint } from '../webhooks/endpoint.js';
import { CAP, CAP_BY_FLAG } from './plans.js';
import { startProvider } from './provider.js';

/** Seconds. */
export const LIFETIME = {
  code: 600,
  authorization: 60,
  login: 1500,
  visit: 300,
  redeemRetry: 20,
  refreshRetry: 10,
  access: 86_400,
};

const FAILURE_MEMORY_MS = 1200;
const OFFICE_SECRET = 'the secret of the back office';
const CLIENTS = [
  {
    client_id: 'tv',
    box: true,
    grants: ['device_code', 'password', 'link_token', 'refresh_token'],
    require_flags: ['subscriber'],
    dpop: 'optional',
    device: { one_session_per_serial: true },
    tokens: { claims: { sub: 'email' } },
  },
  { client_id: 'roku', box: true, grants: ['password', 'link_token', 'refresh_token'], logins: ['main'] },
  { client_id: 'stb', grants: ['box_key', 'device_code', 'refresh_token'] },
  { client_id: 'office', secret: OFFICE_SECRET, permissions: ['manage_users', 'link_boxes'] },
];

function configOf({ main, partner, old }, crm, evicts) {
  const signals = { audience: 'sofakey', max_sign_outs: 0 };
  return {
    clients: CLIENTS,
    device: {
      max_per_account: CAP,
      max_by_flag: CAP_BY_FLAG,
      when_full: evicts ? 'sign_out_oldest' : 'refuse',
      code_lifetime: LIFETIME.code,
      visit_lifetime: LIFETIME.visit,
      redeem_retry_window: LIFETIME.redeemRetry,
    },
    tokens: { access_lifetime: LIFETIME.access, refresh_retry_window: LIFETIME.refreshRetry },
    pages: { login_lifetime: LIFETIME.login },
    webhooks: [crm.webhook()],
    limits: { window: 0 },
    providers: [
      main.settings({ follow: { max_sign_outs: 0 }, password_grant: true }),
      partner.settings({ id: 'partner', account_prefix: '', follow: false, signals }),
    ],
    old_tokens: [
      { ...oldJwt(['tv']), account: { is: 'username', match_case: true } },
      { ...old.settings(['tv']), account: { claim: 'inum' } },
      { clients: ['roku'], until: '2200-01-01', token_url: main.tokenUrl, provider: 'main' },
    ],
  };
}

/** The ways to reach one server. */
function replicaOf(server) {
  const { api, ports, context } = server;
  const token = `Bearer ${accountTokens(context.config)[0]}`;
  return {
    server,
    api,
    backend: api.with(basic('backend', BACKEND_SECRET)),
    office: api.with(basic('office', OFFICE_SECRET)),
    grpc: authClient(ports.grpc),
    admin: connect(accounts.v1.AccountAdminService, ports.accounts, token),
    directory: connect(accounts.v1.AccountService, ports.accounts, token),
    import: (rows) => importAccounts(context, scratchFile('accounts.json', rows)),
  };
}

function hangUp({ grpc, admin, directory }) {
  for (const client of [grpc, admin, directory]) client.raw.close();
}

/**
 * Two replicas on one store, with every feature on. `main` is a provider that is followed, and an old server too.
 * `partner` is a provider that sends signals, and `old` is the old platform's token endpoint.
 */
export class Rig {
  world = new World();
  replicas = [];
  /** Receives the webhooks. */
  crm = new Endpoint();

  async start(kind, { evicts }) {
    const { world } = this;
    // Off the whole second, where tokens' times and ours differ.
    world.time = Math.ceil(Date.now() / 1000) * 1000 + 400;
    const now = () => world.time;
    this.upstream = { main: await startProvider(now), partner: await startProvider(now), old: await startOldServer() };
    await world.open(kind, configOf(this.upstream, await this.crm.open(), evicts));
    this.replicas = [world.main, await world.addServer()].map(replicaOf);
  }

  async restart(replica) {
    const { world, replicas } = this;
    const index = replicas.indexOf(replica);
    hangUp(replica);
    await world.servers.splice(world.servers.indexOf(replica.server), 1)[0].stop();
    replicas[index] = replicaOf(await world.addServer({}, { port: Number(new URL(replica.api.base).port) }));
    world.main = replicas[0].server;
  }

  /** Ends an outage. A replica remembers a provider's failure for a moment of real time, so this waits for that too. */
  async mend(name) {
    const server = this.upstream[name];
    server.fault = undefined;
    if (name === 'old') return;
    await sleep(FAILURE_MEMORY_MS);
    const expired = await server.sign({ sub: 'nobody', azp: 'phone', typ: 'Bearer', exp: 1 });
    for (const { api } of this.replicas) {
      const app = api.with(bearer(expired));
      await eventually('the keys', async () => (await app.get(`${V1}/user_profiles`)).status === 401);
    }
  }

  /** Does now what the replicas would do within ten seconds: reads the provider's event logs, and acts on them. */
  async catchUp() {
    for (const { server } of this.replicas) await server.context.follower.catchUp();
  }

  async stop() {
    this.replicas.forEach(hangUp);
    await this.world.close();
    this.crm.close();
    for (const server of Object.values(this.upstream ?? {})) server.stop();
  }
}
