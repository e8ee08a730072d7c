import { type Command, Option } from 'commander';
import { findAccount } from '../accounts/find.js';
import { EffectReport } from '../accounts/import/effects.js';
import { type ImportOptions, importAccounts } from '../accounts/import/import.js';
import { LeftOutReport } from '../accounts/import/left-out.js';
import { WITHHELD_CASES } from '../accounts/import/options.js';
import { parseAccountInput, toProfileInput } from '../accounts/input.js';
import { type AccountContext, createAccount, updateAccount } from '../accounts/manage.js';
import type { AccountRecord } from '../accounts/store.js';
import { addAccountSupport } from './account-support.js';
import { printJsonArray, printLongTable, withContext } from './common.js';
import { addExport } from './export.js';
import { tuneHeap } from './heap.js';
import { readPassword } from './password.js';
import { progressReporter } from './progress.js';

const PAGE_SIZE = 1000;

async function* allAccounts({ store }: AccountContext): AsyncGenerator<AccountRecord> {
  for (let afterId: string | undefined = ''; afterId !== undefined; ) {
    const page: AccountRecord[] = await store.accounts.list(afterId, PAGE_SIZE);
    yield* page;
    afterId = page[PAGE_SIZE - 1]?.id;
  }
}

function listAsJson(context: AccountContext): Promise<void> {
  return printJsonArray(allAccounts(context), (account) => {
    const { id, username, aliases, passwordHash, disabled, flags, claims, profiles } = account;
    const password_login = passwordHash ? undefined : false;
    return {
      id,
      username,
      aliases,
      password_login,
      disabled,
      disabled_by: account.disabledBy,
      flags,
      claims,
      profiles: profiles.map(toProfileInput),
    };
  });
}

function listAsTable(context: AccountContext): Promise<void> {
  return printLongTable(allAccounts(context), {
    ID: ({ id }) => id,
    USERNAME: ({ username }) => username,
    STATUS: ({ disabled }) => (disabled ? 'disabled' : 'enabled'),
    PROFILES: ({ profiles }) => profiles.map(({ name, isChild }) => (isChild ? `${name} (child)` : name)).join(', '),
    FLAGS: ({ flags }) => flags.join(', '),
  });
}

export function addAccounts(program: Command): void {
  const accounts = program.command('accounts').description('manage the built-in account service’s accounts');

  accounts
    .command('import <file>')
    .description(
      'add or update accounts from JSON, JSON Lines, CSV, a Keycloak export (a file or a folder) or Gluu’s LDIF; a bad row stops it before anything is written',
    )
    .option('--encoding <name>', 'the code page of a file that is not Unicode, such as windows-1252')
    .option('--ignore-column <names...>', 'columns of a table to pass over')
    .option('--realm <name>', 'the realm to take from a Keycloak export that holds several')
    .option('--email-aliases', 'let people from Keycloak or Gluu log in by email, whatever the export says')
    .option('--no-email-aliases', 'do not')
    .addOption(
      new Option('--keep-passwords <cases...>', 'let these people log in with their password alone').choices(
        WITHHELD_CASES,
      ),
    )
    .option('--dry-run', 'say what it would add, change and sign out, and write nothing')
    .option('--report <file>', 'list all that is left out in this file, as JSON Lines')
    .action((file: string, options: ImportOptions & { report?: string }, command: Command) =>
      withContext(command, async (context) => {
        tuneHeap(50);
        const leftOut = new LeftOutReport(options.report);
        const effects = new EffectReport();
        const { added, updated, unchanged } = await importAccounts(context, file, {
          ...options,
          onProgress: progressReporter('accounts'),
          onEffect: (effect) => effects.add(effect),
          onLeftOut: (name, reason) => leftOut.add(name, reason),
        }).finally(() => leftOut.close());
        console.log(
          [
            `${added} added, ${updated} updated, ${unchanged} unchanged`,
            ...effects.summary(options.dryRun),
            ...leftOut.summary(),
          ].join('\n'),
        );
      }),
    );

  accounts
    .command('add <username>')
    .description('add an account; its password comes from a prompt or standard input')
    .action((username: string, _options: object, command: Command) =>
      withContext(command, async (context) => {
        const record = await createAccount(context, parseAccountInput({ username, password: await readPassword() }));
        console.log(`Added ${record.username} with the id ${record.id}`);
      }),
    );

  addAccountSupport(accounts);
  addExport(accounts);

  function changeCommand(name: string, description: string, done: string, change: () => Promise<object>): void {
    accounts
      .command(name)
      .argument('<who>', 'an id, a username or an alias')
      .description(description)
      .action((who: string, _options: object, command: Command) =>
        withContext(command, async (context) => {
          const stored = await findAccount(context, who, 'act');
          if (!stored) throw new Error(`no account has the username ${who}, nor that alias or id`);
          const input = parseAccountInput(await change());
          const { changed } = await updateAccount(context, stored.id, () => input);
          console.log(changed ? `${done} ${stored.username}` : `Nothing to change for ${stored.username}`);
        }),
      );
  }
  changeCommand('disable', 'stop an account logging in, and sign its devices out', 'Disabled', async () => ({
    disabled: true,
  }));
  changeCommand('enable', 'let a disabled account log in again', 'Enabled', async () => ({ disabled: false }));
  changeCommand(
    'set-password',
    'change a password (prompt or standard input), and sign the devices out',
    'Changed the password of',
    async () => ({
      password: await readPassword(),
    }),
  );

  accounts
    .command('list')
    .description('list the accounts')
    .option('--json', 'an array in the shape that import takes, without secrets')
    .action(({ json }: { json?: boolean }, command: Command) => withContext(command, json ? listAsJson : listAsTable));
}
