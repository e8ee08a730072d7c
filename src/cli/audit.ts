import type { Command } from 'commander';
import { listAuditEvents } from '../auth/audit/trail.js';
import { allPages } from '../auth/paging.js';
import { auditMessage } from '../grpc/auth-service/messages.js';
import { isoTime, printRecords } from './common.js';
import { WHO_TO_LOOK_UP, withSubscriber } from './subscriber.js';

export function addAudit(program: Command): void {
  program
    .command('audit')
    .description('read the audit trail')
    .command('list')
    .argument('<who>', WHO_TO_LOOK_UP)
    .description('list what happened to a subscriber’s devices and who did it, newest first')
    .option('--json', 'as a JSON array, with the fields of the gRPC AuditEvent')
    .action((who: string, { json }: { json?: boolean }, command: Command) =>
      withSubscriber(command, who, 'look', async (context, { id }) => {
        printRecords(await allPages((page) => listAuditEvents(context, id, page)), json, auditMessage, {
          TIME: (event) => isoTime(event.at),
          EVENT: (event) => event.type,
          REASON: (event) => [event.reason, event.cause && `(${event.cause})`].filter(Boolean).join(' '),
          DEVICE: (event) => event.deviceName,
          SESSION: (event) => event.sessionId,
          BY: (event) => event.actor,
          STAFF: (event) => event.staff,
        });
      }),
    );
}
