import { z } from 'zod';
import type { Change } from '../../auth/follow/source.js';
import { type AdminApi, AdminError } from './admin.js';

const PAGE = 100;
/** A longer backlog is given up, and every account is checked at its next use. */
const MAX_PAGES = 1000;
const DAY_MS = 86_400_000;

/** What people do themselves. Keycloak 26 also calls a new password `UPDATE_CREDENTIAL`, which older ones refuse. */
export const USER_EVENTS = ['UPDATE_PASSWORD', 'UPDATE_PROFILE', 'UPDATE_EMAIL', 'VERIFY_EMAIL', 'DELETE_ACCOUNT'];
const RESOURCES = [
  'USER',
  'GROUP_MEMBERSHIP',
  'REALM_ROLE_MAPPING',
  'CLIENT_ROLE_MAPPING',
  'GROUP',
  'REALM_ROLE',
  'CLIENT_ROLE',
];

const logged = z.object({
  id: z.string().nullish(),
  time: z.number(),
  type: z.string().nullish(),
  userId: z.string().nullish(),
  operationType: z.string().nullish(),
  resourcePath: z.string().nullish(),
});

type Logged = z.output<typeof logged>;
type Meaning = Pick<Change, 'subject' | 'kind'> | undefined;

function ofUser({ type, userId }: Logged): Meaning {
  if (!userId) return undefined;
  return {
    subject: userId,
    kind: type === 'UPDATE_PASSWORD' ? 'password' : type === 'DELETE_ACCOUNT' ? 'deleted' : undefined,
  };
}

function ofAdmin({ operationType, resourcePath }: Logged): Meaning {
  const [area, subject, part] = (resourcePath ?? '').split('/');
  if (area === 'users') {
    const deleted = operationType === 'DELETE' && part === undefined;
    return subject
      ? { subject, kind: deleted ? 'deleted' : part === 'reset-password' ? 'password' : undefined }
      : undefined;
  }
  // Nobody has a role or a group that was only just made.
  const isNew = operationType === 'CREATE' && !/\/(role-mappings|composites)\b/.test(resourcePath ?? '');
  return isNew ? undefined : {};
}

/** A realm's two event logs: what admins did, and what people did themselves. */
export class EventLogs {
  /** Older versions take no finer time than a day. */
  #byDay = false;

  constructor(private readonly api: AdminApi) {}

  async changes(since: number, isKnown: (change: Change) => boolean): Promise<Change[]> {
    const admin = `/admin-events?${RESOURCES.map((name) => `resourceTypes=${name}`).join('&')}`;
    const user = `/events?${USER_EVENTS.map((name) => `type=${name}`).join('&')}`;
    const logs = [this.#read(admin, ofAdmin, since, isKnown), this.#read(user, ofUser, since, isKnown)];
    return (await Promise.all(logs)).flat();
  }

  async #page(log: string, since: number, first: number): Promise<Logged[]> {
    const ask = (from: string | number) =>
      this.api.get(`${log}&dateFrom=${from}&first=${first}&max=${PAGE}`, z.array(logged));
    // The day before, since the day is the server's own.
    const day = new Date(since - DAY_MS).toISOString().slice(0, 10);
    if (this.#byDay) return ask(day);
    try {
      return await ask(since);
    } catch (error) {
      if (!(error instanceof AdminError && error.status === 400)) throw error;
      const page = await ask(day);
      this.#byDay = true;
      return page;
    }
  }

  /** Newest first. An event that arrives meanwhile pushes the others back, so some are read twice and none is missed. */
  async #read(
    log: string,
    meaningOf: (event: Logged) => Meaning,
    since: number,
    isKnown: (change: Change) => boolean,
  ): Promise<Change[]> {
    const changes: Change[] = [];
    for (let pages = 0; pages < MAX_PAGES; pages++) {
      const recent = (await this.#page(log, since, pages * PAGE)).filter(({ time }) => time >= since);
      const found = recent.flatMap((event) => {
        const meaning = meaningOf(event);
        return meaning ? { ...meaning, at: event.time, id: event.id ?? JSON.stringify(event) } : [];
      });
      changes.push(...found);
      if (recent.length < PAGE || (found.length === PAGE && found.every(isKnown))) return changes;
    }
    return [...changes, { id: `backlog ${since}`, at: since }];
  }
}
