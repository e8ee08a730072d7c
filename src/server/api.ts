import type { RequestListener } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { accountKeeper } from '../accounts/followed.js';
import type { AccountContext } from '../accounts/manage.js';
import { buildClients } from '../auth/clients/client.js';
import type { Core } from '../auth/core.js';
import { withDeadline } from '../auth/deadline.js';
import { Holds } from '../auth/device/holds.js';
import { Pacing } from '../auth/device/pacing.js';
import { Followers } from '../auth/follow/followers.js';
import { EndedSessions } from '../auth/gateway/ended-sessions.js';
import { GuessOrder } from '../auth/limits/guess-order.js';
import { Semaphore } from '../auth/limits/semaphore.js';
import type { Monitor } from '../auth/monitor.js';
import { ASK_MS } from '../auth/old-tokens/source.js';
import { revocationFeed, signInFeed } from '../auth/sessions/feeds.js';
import type { Config } from '../config/schema.js';
import { createApp } from '../http/app.js';
import { createConsole } from '../http/console/app.js';
import type { Traffic } from '../http/endpoint.js';
import { oldTokenSource } from '../upstream/old-server.js';
import { peopleSource } from '../upstream/people-source.js';
import { OpenIdProvider } from '../upstream/provider.js';

type Configured = Pick<Core, 'clients' | 'providers' | 'oldTokenSources'>;

/** What follows from the config. Keys that were fetched are kept, in case their server is down at that moment. */
function configured(config: Config, earlier?: Configured): Configured {
  const same = (settings: object) => (one: { settings: object }) => isDeepStrictEqual(one.settings, settings);
  const clients = buildClients(config);
  for (const client of clients.values()) {
    const before = earlier?.clients.get(client.id);
    if (client.jwks_uri && client.jwks_uri === before?.jwks_uri) client.publicKeys = before.publicKeys;
  }
  const known = [...(earlier?.providers.values() ?? [])];
  return {
    clients,
    providers: new Map(
      config.providers.map((settings) => [settings.id, known.find(same(settings)) ?? new OpenIdProvider(settings)]),
    ),
    oldTokenSources: config.old_tokens.map(
      (settings) => earlier?.oldTokenSources.find(same(settings)) ?? oldTokenSource(settings),
    ),
  };
}

/** The rules and the HTTP app of role `api`. A reload replaces what follows from the config, and nothing that is under way. */
export class Api {
  readonly core: Core;
  readonly #stopping = new AbortController();
  readonly #traffic: Traffic;
  readonly #followers: Followers;
  #app: RequestListener;
  #console?: RequestListener;

  /** The core is the context itself, with more added, so that both see one `config`. */
  constructor(
    context: AccountContext,
    accounts: Core['accounts'],
    monitor: Monitor,
    private readonly demo: boolean,
  ) {
    const following = Object.assign(context, { accounts, monitor, keeper: accountKeeper(context) });
    this.#followers = new Followers(following, peopleSource);
    this.core = Object.assign(following, {
      ...configured(context.config),
      follower: this.#followers,
      unfinished: new Set<Promise<unknown>>(),
      pacing: new Pacing(),
      holds: new Holds(context, monitor),
      // Logins are the one costly thing that a stranger can ask for. Polls never pass through this.
      loginQueue: new Semaphore('logins', 16, 256),
      codeGuesses: new GuessOrder(context),
      revocations: revocationFeed(context),
      signIns: signInFeed(context),
    });
    const endedSessions = new EndedSessions(this.core);
    this.#traffic = { core: this.core, inFlight: 0, stopping: this.#stopping.signal, endedSessions };
    this.#app = createApp(this.core, this.#traffic, demo);
    this.#console = createConsole(this.core, this.#traffic);
    this.#followers.configure(context.config.providers);
  }

  readonly handle: RequestListener = (request, response) => this.#app(request, response);
  readonly handleConsole: RequestListener = (request, response) => this.#console?.(request, response);

  /** Builds all that the config needs, which may throw, and gives the step that puts it to use. */
  prepareReload(config: Config): () => void {
    const parts = configured(config, this.core);
    const next = { ...this.core, ...parts, config };
    const apps = [createApp(next, this.#traffic, this.demo), createConsole(next, this.#traffic)] as const;
    return () => {
      Object.assign(this.core, parts);
      [this.#app, this.#console] = apps;
      this.#followers.configure(config.providers);
    };
  }

  /** Waits for an old server's answers, which cannot be asked for again. */
  async finish(): Promise<void> {
    this.#traffic.endedSessions.close();
    await withDeadline(
      Promise.allSettled([...this.core.unfinished, this.#followers.stop()]),
      'unfinished work',
      ASK_MS,
    ).catch(() => {});
  }

  /** Fails `/readyz` and has each connection close after its request. After `http.drain`, answers the held polls. */
  async stop(): Promise<void> {
    this.#stopping.abort();
    const { drain } = this.core.config.http;
    if (drain > 0) await sleep(drain * 1000);
    this.core.holds.close();
  }
}
