import type { Command } from 'commander';
import { boxAttributes } from '../auth/boxes/describe.js';
import { clientFault, linkToAccount, unlinkBox } from '../auth/linking/link.js';
import type { Author } from '../auth/tables/audit.js';
import { type BoxImport, type BoxImportOptions, importBoxes } from '../boxes/import.js';
import { readKeyList } from '../boxes/key-list.js';
import { serialFault } from '../boxes/rows.js';
import type { Config } from '../config/schema.js';
import { runsAccounts } from '../server/roles.js';
import { decodeText, readBytes } from '../text/decode.js';
import { isoTime, printRecords, withContext } from './common.js';
import { tuneHeap } from './heap.js';
import { progressReporter } from './progress.js';
import { staffOption, WHO, WHO_TO_LOOK_UP, withSubscriber } from './subscriber.js';

interface Options {
  client?: string;
  staff?: string;
}

const CLIENT = 'the boxes’ client; needed only if several have the box_key grant';

const authorOf = ({ staff }: Options): Author => ({ actor: 'command', staff: staff || undefined });

/** The one named, or else the only one that there can be. */
function clientOf(config: Config, { client }: Options): string | undefined {
  const able = config.clients.filter(({ grants }) => grants.includes('box_key'));
  if (able.length === 0) throw new Error('no client in the config has the box_key grant');
  const fault = client !== undefined && clientFault(config, client);
  if (fault) throw new Error(`--client ${fault}`);
  return client ?? (able.length === 1 ? able[0]?.client_id : undefined);
}

function keysIn(files: string[]): string[] {
  const keys = readKeyList(
    files.map((file) => {
      const bytes = readBytes(file);
      // DER begins with this byte, and no text form of a key does.
      return [file, bytes[0] === 0x30 ? bytes.toString('base64') : decodeText(bytes, file, 'Save it as PEM.')];
    }),
  );
  if ('fault' in keys) throw new Error(keys.fault);
  return keys;
}

function* summaryOf({ added, updated, unchanged, blocked, erased, sharing }: BoxImport): Generator<string> {
  yield `${added} added, ${updated} updated, ${unchanged} unchanged`;
  if (blocked > 0)
    yield `${blocked} signed out by a household or by staff, and still blocked. --unblock lets them back in.`;
  if (erased > 0) yield `${erased} left out, because the account was erased during the import.`;
  if (sharing.count > 0)
    yield `${sharing.count} with the key of an earlier row, first on line ${sharing.firstLine}. Boxes that share a key can sign in as one another.`;
}

export function addBoxes(program: Command): void {
  const boxes = program.command('boxes').description('link boxes that sign in by a key of their own');
  boxes
    .command('link')
    .argument('<serial>', 'exactly as the box puts it in its JWT')
    .argument('<who>', WHO)
    .argument('<key-files...>', 'its public keys, as PEM, DER, base64 or JWK')
    .description('link a box to an account, or change its keys; this also lets it back in after a sign-out')
    .option('--client <id>', CLIENT)
    .addOption(staffOption())
    .action((serial: string, who: string, files: string[], options: Options, command: Command) => {
      const fault = serialFault(serial);
      if (fault) throw new Error(`the serial number ${fault}`);
      const publicKeys = keysIn(files);
      return withSubscriber(command, who, 'act', async (context, { id: userId }) => {
        const { config, store } = context;
        const clientId = clientOf(config, options);
        if (!clientId) throw new Error(`--client ${clientFault(config, '')}`);
        const exists = async (id: string): Promise<unknown> => !runsAccounts(config, 'all') || store.accounts.find(id);
        const link = { id: serial.trim(), userId, clientId, publicKeys };
        const { box, outcome } = await linkToAccount(context, link, authorOf(options), exists);
        console.log(
          outcome === 'unchanged' ? `Nothing to change for ${box.id}` : `Linked ${box.id} to the account ${userId}`,
        );
      });
    });

  boxes
    .command('unlink <serial>')
    .description('unlink a box, and sign it out')
    .addOption(staffOption())
    .action((serial: string, options: Options, command: Command) =>
      withContext(command, async (context) => {
        const box = await unlinkBox(context, serial.trim(), authorOf(options));
        console.log(`Unlinked ${box.id} from the account ${box.userId}`);
      }),
    );

  boxes
    .command('list')
    .argument('<who>', WHO_TO_LOOK_UP)
    .description('list an account’s linked boxes')
    .option('--json', 'as a JSON array, with the attributes of GET /boxes')
    .action((who: string, { json }: { json?: boolean }, command: Command) =>
      withSubscriber(command, who, 'look', async ({ store }, { id }) =>
        printRecords(await store.boxes.boxesOf(id), json, boxAttributes, {
          SERIAL: (box) => box.id,
          DEVICE: (box) => box.deviceName,
          CLIENT: (box) => box.clientId,
          KEYS: (box) => String(box.publicKeys.length),
          LINKED: (box) => isoTime(box.linkedAt),
          BLOCKED: (box) => isoTime(box.blockedAt),
        }),
      ),
    );

  boxes
    .command('import <file>')
    .description('link boxes from a CSV file; a bad row stops it before anything is written')
    .option('--client <id>', `${CLIENT}, and a row names none`)
    .option('--unblock', 'also let boxes back in that a household or staff signed out')
    .option('--encoding <name>', 'the code page of a file that is not Unicode, such as windows-1252')
    .option('--ignore-column <names...>', 'columns to pass over')
    .addOption(staffOption())
    .action((file: string, options: Options & Omit<BoxImportOptions, 'by'>, command: Command) =>
      withContext(command, async (context) => {
        tuneHeap(50);
        const { config } = context;
        const counts = await importBoxes({ ...context, ownsAccounts: runsAccounts(config, 'all') }, file, {
          ...options,
          client: clientOf(config, options),
          by: authorOf(options),
          onProgress: progressReporter('boxes'),
        });
        console.log([...summaryOf(counts)].join('\n'));
      }),
    );
}
