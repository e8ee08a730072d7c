import type { Command } from 'commander';
import { buildClients } from '../auth/clients/client.js';
import { allPages } from '../auth/paging.js';
import { listSessions, removeOtherSessions, removeSession } from '../auth/sessions/manage.js';
import { sessionMessage } from '../grpc/auth-service/messages.js';
import { isoTime, printRecords } from './common.js';
import { staffOption, WHO, WHO_TO_LOOK_UP, withSubscriber } from './subscriber.js';

export function addSessions(program: Command): void {
  const sessions = program.command('sessions').description('see and sign out a subscriber’s devices');
  sessions
    .command('list')
    .argument('<who>', WHO_TO_LOOK_UP)
    .description('list the signed-in boxes and apps, oldest first')
    .option('--json', 'as a JSON array, with the fields of the gRPC Session')
    .action((who: string, { json }: { json?: boolean }, command: Command) =>
      withSubscriber(command, who, 'look', async (context, { id, record }) => {
        const clients = buildClients(context.config);
        const found = await allPages((page) => listSessions(context, record ?? { id }, page));
        printRecords(found, json, (session) => sessionMessage(session, clients.get(session.clientId)), {
          SESSION: (session) => session.id,
          DEVICE: (session) => session.deviceName,
          SERIAL: (session) => session.serialNumber,
          CLIENT: (session) => session.clientId,
          BY: (session) => session.grant,
          'SIGNED IN': (session) => isoTime(session.createdAt),
          'LAST SEEN': (session) => isoTime(session.lastSeenAt),
          ENDS: (session) => isoTime(session.endsAt),
        });
      }),
    );
  sessions
    .command('revoke')
    .argument('<who>', WHO)
    .argument('[session-id]', 'from "sessions list"')
    .description('sign out one device, or all')
    .option('--all', 'every box and app')
    .addOption(staffOption())
    .action(
      (
        who: string,
        sessionId: string | undefined,
        { all, staff }: { all?: boolean; staff?: string },
        command: Command,
      ) => {
        if (all ? sessionId !== undefined : !sessionId) throw new Error('name one session, or give --all');
        return withSubscriber(command, who, 'act', async (context, account) => {
          const by = { account, actor: 'command', staff: staff || undefined };
          const count = Number(
            await (sessionId ? removeSession(context, by, sessionId) : removeOtherSessions(context, by)),
          );
          console.log(`Signed out ${count} ${count === 1 ? 'session' : 'sessions'}`);
        });
      },
    );
}
