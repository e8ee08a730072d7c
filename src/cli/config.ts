import type { Command } from 'commander';
import { configWarnings } from '../config/warnings.js';
import { configOf } from './common.js';

export function addConfig(program: Command): void {
  program
    .command('config')
    .description('work with the settings')
    .command('check')
    .description('report every problem in the config, each with its key')
    .option('--connect', 'also reach the store, the account service and each provider')
    .action(async ({ connect }: { connect?: boolean }, command: Command) => {
      const { config, file } = configOf(command);
      // The brands' files are read as the server would read them.
      (await import('../http/pages/brand.js')).loadBrands(config);
      for (const warning of configWarnings(config, Date.now())) console.error(`warning: ${warning}`);
      const clients = config.clients.map((client) => client.client_id).join(', ') || 'none';
      console.log(`${file ?? 'The demo’s config'} is valid. Issuer: ${config.issuer}. Clients: ${clients}.`);
      if (!connect) return;

      const results = await (await import('../server/connections.js')).checkConnections(config);
      for (const { name, ok, detail } of results) console.log(`${ok ? 'ok    ' : 'FAILED'} ${name}: ${detail}`);
      const failed = results.filter(({ ok }) => !ok).map(({ name }) => name);
      if (failed.length > 0) throw new Error(`the check failed for ${failed.join(', ')}`);
    });
}
