import type { Command } from 'commander';
import type { AccountRecord } from '../accounts/store.js';
import { exportPerson } from '../auth/desk/export.js';
import type { Account } from '../auth/people/account.js';
import { fromOwnService } from './account-support.js';
import { print } from './common.js';
import { staffOption, WHO, withSubscriber } from './subscriber.js';

const accountOf = (record: AccountRecord): Account => ({
  ...record,
  aliases: record.aliases ?? [],
  hasPin: !!record.pinHash,
  builtIn: true,
});

export function addExport(accounts: Command): void {
  accounts
    .command('export')
    .argument('<who>', WHO)
    .description('print all that is kept about a subscriber, with no secret, as one JSON document')
    .addOption(staffOption())
    .action((who: string, { staff }: { staff?: string }, command: Command) =>
      // Not by email, which anyone may have typed in: the export is sent to the person who asked.
      withSubscriber(command, who, 'act', async (context, { id, record }) => {
        const account = record ? accountOf(record) : await fromOwnService(context.config, id);
        const exported = await exportPerson(context, { actor: 'command', staff }, id, account);
        await print(`${JSON.stringify(exported, null, 2)}\n`);
      }),
    );
}
