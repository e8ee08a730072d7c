import type { Command } from 'commander';
import { read } from 'read';
import { toProfileInput } from '../accounts/input.js';
import { deleteAccount } from '../accounts/manage.js';
import type { AccountRecord } from '../accounts/store.js';
import { eraseUser } from '../auth/endings/erase.js';
import { NO_MONITOR } from '../auth/monitor.js';
import type { Account } from '../auth/people/account.js';
import type { Config } from '../config/schema.js';
import { accountsTarget, runsAccounts } from '../server/roles.js';
import { printTable } from './common.js';
import { WHO, WHO_TO_LOOK_UP, withSubscriber } from './subscriber.js';

export async function fromOwnService(config: Config, id: string): Promise<Account | undefined> {
  if (runsAccounts(config, 'all')) return undefined;
  const { AccountChannel } = await import('../grpc/account-service/channel.js');
  const { accountDirectory } = await import('../grpc/account-service/client.js');
  const channel = new AccountChannel(config, accountsTarget(config), NO_MONITOR);
  return accountDirectory(channel)
    .get(id)
    .finally(() => channel.close());
}

/** It may come from an operator's own service, and goes to a terminal. */
const plain = (value: unknown): string =>
  (typeof value === 'object' ? JSON.stringify(value) : String(value)).replace(/\p{Cc}/gu, ' ');

function show(account: Account | AccountRecord, json: boolean | undefined): void {
  const { id, username, aliases = [], disabled, flags, claims, profiles } = account;
  const secrets =
    'hasPin' in account
      ? { has_pin: account.hasPin }
      : { has_pin: !!account.pinHash, password_login: !!account.passwordHash };
  const facts = { id, username, aliases, disabled, ...secrets, flags };
  if (json) console.log(JSON.stringify({ ...facts, claims, profiles: profiles.map(toProfileInput) }, null, 2));
  else {
    printTable([
      ...Object.entries({ ...facts, ...claims }).map(([name, value]) => [
        name,
        plain(Array.isArray(value) ? value.join(', ') : value),
      ]),
      ...profiles.map((one) => [
        'profile',
        plain(`${one.name}${one.isChild ? ' (child)' : ''}${one.isDefault ? ' (default)' : ''}  ${one.id}`),
      ]),
    ]);
  }
}

async function confirmed(name: string): Promise<boolean> {
  const prompt = `Delete ${name}, sign out its devices and erase its history? This cannot be undone. [y/N] `;
  return /^y(es)?$/i.test((await read({ prompt, output: process.stderr })).trim());
}

/** The `accounts` commands of a support desk. */
export function addAccountSupport(accounts: Command): void {
  accounts
    .command('show')
    .argument('<who>', WHO_TO_LOOK_UP)
    .description('show one account, without its secrets')
    .option('--json', 'as a JSON object')
    .action((who: string, { json }: { json?: boolean }, command: Command) =>
      withSubscriber(command, who, 'look', async ({ config }, { id, record }) => {
        const account = record ?? (await fromOwnService(config, id));
        if (!account) throw new Error(`no account has the id ${id}`);
        show(account, json);
      }),
    );
  accounts
    .command('delete')
    .argument('<who>', WHO)
    .description(
      'delete an account, sign its devices out, and erase all that is kept about it; run it again if it is cut short',
    )
    .option('--yes', 'do not ask first on a terminal')
    .action((who: string, { yes }: { yes?: boolean }, command: Command) =>
      withSubscriber(command, who, 'act', async (context, { id, record }) => {
        const name = record ? `${record.username} (${id})` : id;
        if (process.stdin.isTTY && !yes && !(await confirmed(name))) throw new Error('nothing was deleted');
        await (record ? deleteAccount : eraseUser)(context, id);
        console.log(
          record
            ? `Deleted ${name}`
            : `Erased all that sofakey keeps under the id ${id}. It has no account of its own by that id.`,
        );
      }),
    );
}
