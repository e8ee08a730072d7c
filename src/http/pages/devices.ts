import type { Account } from '../../auth/people/account.js';
import { findProfile } from '../../auth/people/profiles.js';
import { isBox, type Session } from '../../auth/tables/sessions.js';
import type { Context } from '../route.js';
import type { Language } from './languages.js';

/** A session, in the words of a list of devices. */
export interface DeviceRow {
  id: string;
  name: string;
  isBox: boolean;
  app: string;
  profile?: string;
  by: Session['grant'];
  serial?: string;
  first: string;
  last: string;
  ends?: string;
  /** What tells it from another of the same name. */
  hint?: string;
  /** Its number among those that not even the hint tells apart. */
  number?: number;
}

/** The end of a serial number: enough to find it on the box's label, and to differ from the others. */
function serialEnd(serial: string, others: string[]): string {
  for (let length = 4; length < serial.length; length++) {
    const end = serial.slice(-length);
    if (!others.some((other) => other !== serial && other.endsWith(end))) return `…${end}`;
  }
  return serial;
}

/** Boxes of one model, above all those that were migrated, come with one name or none. */
function tellApart(rows: DeviceRow[], { say }: Language): void {
  for (const row of rows) {
    const twins = rows.filter(({ name }) => name === row.name);
    if (twins.length === 1) continue;
    const serials = twins.flatMap(({ serial }) => serial ?? []);
    row.hint = row.serial
      ? `${say('account.serial')} ${serialEnd(row.serial, serials)}`
      : `${say('account.first_seen')} ${row.first}`;
  }
  for (const row of rows) {
    const alike = rows.filter(({ name, hint }) => name === row.name && hint === row.hint);
    if (alike.length > 1) row.number = alike.indexOf(row) + 1;
  }
}

export function deviceRows({ core }: Context, language: Language, account: Account, sessions: Session[]): DeviceRow[] {
  const when = (time: number): string => language.relative((time - core.now()) / 1000);
  const rows = sessions.map((session): DeviceRow => {
    const client = core.clients.get(session.clientId);
    const app = client?.name ?? session.clientId;
    return {
      id: session.id,
      name: session.deviceName ?? app,
      isBox: isBox(session, client),
      app,
      profile: findProfile(account, session.profileId)?.name,
      by: session.grant,
      serial: session.serialNumber,
      first: when(session.createdAt),
      last: when(session.lastSeenAt),
      ends: session.endsAt ? when(session.endsAt) : undefined,
    };
  });
  tellApart(rows, language);
  return rows;
}
