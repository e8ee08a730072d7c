import { type Command, InvalidArgumentError, Option } from 'commander';
import { findAccount } from '../accounts/find.js';
import type { AccountRecord } from '../accounts/store.js';
import { listAuditEvents } from '../auth/audit/trail.js';
import type { Purpose } from '../auth/identity/find.js';
import { listSessions } from '../auth/sessions/manage.js';
import type { OpenContext } from '../server/context.js';
import { runsAccounts } from '../server/roles.js';
import { printable } from '../text/problems.js';
import { withContext } from './common.js';

export const WHO = 'a username, an alias or an id; with an account service of your own, an id';
export const WHO_TO_LOOK_UP =
  'a username, an alias, an id, an email or a provider’s username; with an account service of your own, an id';

export interface Subscriber {
  id: string;
  /** Unset if the built-in service does not have the account. */
  record?: AccountRecord;
}

/** An id is taken on trust if the accounts are kept elsewhere, or something is still stored under it. */
async function findSubscriber(context: OpenContext, who: string, purpose: Purpose): Promise<Subscriber> {
  const record = await findAccount(context, who, purpose);
  if (record) return { id: record.id, record };
  const id = who.trim();
  const traces = await Promise.all([
    listAuditEvents(context, id, { size: 1 }),
    listSessions(context, { id }, { size: 1 }),
  ]);
  if (id && (!runsAccounts(context.config, 'all') || traces.some(({ items }) => items.length > 0))) return { id };
  throw new Error(`no account has the username, alias or id ${who}`);
}

export function withSubscriber(
  command: Command,
  who: string,
  purpose: Purpose,
  work: (context: OpenContext, subscriber: Subscriber) => Promise<void>,
): Promise<void> {
  return withContext(command, async (context) => work(context, await findSubscriber(context, who, purpose)));
}

export const staffOption = (): Option =>
  new Option('--staff <id>', 'who is asking, for the audit trail').env('USER').argParser((value) => {
    const staff = printable(100).safeParse(value);
    if (!staff.success) throw new InvalidArgumentError('It must be at most 100 characters, and no control characters.');
    return staff.data;
  });
