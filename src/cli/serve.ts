import { type Command, Option } from 'commander';
import type { Logger } from 'pino';
import { loadConfig } from '../config/load.js';
import type { Config } from '../config/schema.js';
import { configWarnings } from '../config/warnings.js';
import { LogOutput } from '../server/log.js';
import type { Role } from '../server/roles.js';
import type { RunningServer } from '../server/start.js';
import { messageOf } from '../text/problems.js';
import { configOf, withContext } from './common.js';
import { demoBanner } from './demo.js';
import { SERVER_GROWTH_PERCENT, tuneHeap } from './heap.js';

function warnOf(config: Config, log: Logger): void {
  for (const warning of configWarnings(config, Date.now())) log.warn(warning);
}

function reloadConfig(server: RunningServer, file: string | undefined, log: Logger): void {
  try {
    if (!file) throw new Error('the demo has no config file');
    const config = loadConfig(file);
    server.reload(config);
    log.level = config.log.level;
    warnOf(config, log);
    log.info('reloaded');
  } catch (error) {
    log.error({ cause: messageOf(error) }, 'the config was not reloaded, and nothing has changed');
  }
}

export function addServe(program: Command): void {
  program
    .command('serve')
    .description('run the service; with no config, the demo (PORT moves it). SIGHUP reads the config again')
    .addOption(
      new Option('--role <role>', 'api: HTTP and the gRPC AuthService; accounts: the gRPC account service')
        .choices(['all', 'api', 'accounts'])
        .default('all'),
    )
    .action(async ({ role }: { role: Role }, command: Command) => {
      const { config, file } = configOf(command);
      if (!file && role !== 'all')
        throw new Error(`--role ${role} needs a config, so that the processes can find each other`);
      // It listens for signals from the first moment, and goes on listening, as npm passes each one on a second time.
      const signalled = new Promise<void>((resolve) => {
        for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, () => resolve());
      });
      // One that comes during the start is acted on after it.
      let reload = (): void => {
        hungUp = true;
      };
      let hungUp = false;
      process.on('SIGHUP', () => reload());
      // Opening the demo's store makes its account.
      if (!file) await withContext(command, async () => {});
      tuneHeap(SERVER_GROWTH_PERCENT);
      const { startServer } = await import('../server/start.js');
      const output = new LogOutput(config.log.level);
      const { log } = output;
      const starting = startServer(config, { role, demo: !file, log, lostLogLines: () => output.lost });
      // A start that waits for its store has nothing to finish.
      const server = await Promise.race([starting, signalled]);
      if (server) {
        warnOf(config, log);
        reload = () => reloadConfig(server, file, log);
        if (hungUp) reload();
        if (!file) console.log(await demoBanner(server.context, server.ports));
      }

      await signalled;
      log.info('stopping');
      await server?.stop();
      log.info('stopped');
      await output.drain();
      // A frozen peer's socket would keep the process alive.
      process.exit(0);
    });
}
