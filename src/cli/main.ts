#!/usr/bin/env node
import { Command, Option } from 'commander';
import { VERSION } from '../system/package-file.js';

type Adder = (program: Command) => void;

/** A command's code is loaded only if it may be the one that was asked for. */
const COMMANDS: Record<string, () => Promise<Adder>> = {
  init: async () => (await import('./init.js')).addInit,
  serve: async () => (await import('./serve.js')).addServe,
  accounts: async () => (await import('./accounts.js')).addAccounts,
  sessions: async () => (await import('./sessions.js')).addSessions,
  boxes: async () => (await import('./boxes.js')).addBoxes,
  audit: async () => (await import('./audit.js')).addAudit,
  webhooks: async () => (await import('./webhooks.js')).addWebhooks,
  follow: async () => (await import('./follow.js')).addFollow,
  keys: async () => (await import('./keys.js')).addKeys,
  config: async () => (await import('./config.js')).addConfig,
  store: async () => (await import('./store.js')).addStore,
  login: async () => (await import('./login.js')).addLogin,
};

async function fail(error: unknown): Promise<never> {
  const { messageOf } = await import('../text/problems.js');
  process.stderr.write(`sofakey: ${messageOf(error)}\n`);
  process.exit(1);
}

const program = new Command('sofakey')
  .description('Sign-in for TVs and set-top boxes')
  .version(VERSION)
  .addOption(
    new Option('-c, --config <file>', 'YAML or JSON settings; without them, the demo in ./data').env('SOFAKEY_CONFIG'),
  )
  .configureHelp({ showGlobalOptions: true });
const asked = Object.entries(COMMANDS).filter(([name]) => name === process.argv[2]);
for (const [, load] of asked.length > 0 ? asked : Object.entries(COMMANDS)) (await load())(program);

// The reader of a pipe may leave early, as `head` does. That ends any command but the server.
program.hook('preAction', (_program, command) => {
  if (command.name() === 'serve') return;
  process.stdout.on('error', (error: NodeJS.ErrnoException) =>
    error.code === 'EPIPE' ? process.exit(0) : fail(error),
  );
});
await program.parseAsync().catch(fail);
