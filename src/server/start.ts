import type { Logger } from 'pino';
import type { Registry } from 'prom-client';
import type { AccountContext } from '../accounts/manage.js';
import { NO_MONITOR } from '../auth/monitor.js';
import type { Clock } from '../auth/time.js';
import { restartKeys } from '../config/restart-keys.js';
import type { Config } from '../config/schema.js';
import type { GrpcListener } from '../grpc/transport/listen.js';
import { listenHttp } from '../http/listen.js';
import type { Listener } from '../system/listener.js';
import { VERSION } from '../system/package-file.js';
import { openContext } from './context.js';
import type { Role } from './roles.js';
import { accountsTarget, runsAccounts } from './roles.js';

export interface ServerOptions {
  role?: Role;
  /** Also serves the demo TV. */
  demo?: boolean;
  now?: Clock;
  log: Logger;
  /** For the metrics. */
  lostLogLines?(): number;
}

type Ports = Partial<Record<'http' | 'grpc' | 'accounts' | 'metrics' | 'console', number>>;

export interface RunningServer {
  ports: Ports;
  context: AccountContext;
  /** Takes up a new config, whole or not at all: if it cannot, it throws and nothing has changed. */
  reload(config: Config): void;
  /** Finishes the requests under way, then lets go of everything. */
  stop(): Promise<void>;
}

const loadParts = () => import('./parts.js');

/** The one place where the parts are wired together. */
export async function startServer(config: Config, options: ServerOptions): Promise<RunningServer> {
  const { role = 'all', demo = false, now = Date.now, log } = options;
  const ports: Ports = {};
  // Undone in reverse: the doors close first, and the store last.
  const closers: (() => unknown)[] = [];
  const stop = async (): Promise<void> => {
    for (const close of closers.splice(0).reverse()) await close();
  };
  const reloadable: { prepareReload(config: Config): () => void }[] = [];
  const keep = (name: keyof Ports, listener: Listener | GrpcListener): void => {
    ports[name] = listener.port;
    closers.push(listener.close);
    if ('prepareReload' in listener) reloadable.push(listener);
  };

  try {
    const metricsPort = role === 'accounts' ? config.metrics?.accounts_port : config.metrics?.port;
    let monitor = NO_MONITOR;
    let registry: Registry | undefined;
    if (config.metrics && metricsPort !== undefined) {
      const metrics = (await import('./metrics.js')).createMetrics(options.lostLogLines);
      monitor = metrics.monitor;
      registry = metrics.registry;
      keep('metrics', await listenHttp('metrics', { host: config.metrics.host, port: metricsPort }, metrics.handler));
    }
    const context = await openContext(config, log, now, { monitor, patient: true, meanwhile: loadParts });
    closers.push(context.store.close);
    const { AccountChannel, Api, accountDirectory, serveAccounts, serveAuthService, Webhooks } = await loadParts();
    if (runsAccounts(config, role)) keep('accounts', await serveAccounts(context, monitor));

    if (role !== 'accounts') {
      const channel = new AccountChannel(config, accountsTarget(config, ports.accounts), monitor);
      closers.push(() => channel.close());
      const api = new Api(context, accountDirectory(channel), monitor, demo);
      reloadable.push(channel, api);
      closers.push(() => api.finish());
      const webhooks = new Webhooks(api.core);
      reloadable.push(webhooks);
      closers.push(() => webhooks.stop());
      await webhooks.start(registry);
      keep('grpc', await serveAuthService(api.core));
      keep('http', await listenHttp('http', config.http, api.handle));
      if (config.console) keep('console', await listenHttp('console', config.console, api.handleConsole));
      closers.push(() => api.stop());
    }

    function reload(next: Config): void {
      const keys = restartKeys(context.config, next);
      if (keys.length > 0) throw new Error(`a change of ${keys.join(', ')} needs a restart`);
      for (const apply of reloadable.map((part) => part.prepareReload(next))) apply();
      context.config = next;
    }
    log.info({ version: VERSION, role, issuer: config.issuer, ports }, 'ready');
    return { ports, context, reload, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}
