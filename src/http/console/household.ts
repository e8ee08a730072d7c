import { z } from 'zod';
import type { Core } from '../../auth/core.js';
import { exportPerson, storedSessions } from '../../auth/desk/export.js';
import { accountFacts, sessionFacts } from '../../auth/desk/facts.js';
import { disablingProvider } from '../../auth/desk/followed.js';
import { departuresOf, isLook, isSignedIn, readHistory } from '../../auth/desk/history.js';
import { lockOutsOf } from '../../auth/desk/lock-outs.js';
import { lookAt, requireAccount } from '../../auth/desk/look.js';
import { type Account, displayName } from '../../auth/people/account.js';
import { findProfile } from '../../auth/people/profiles.js';
import { mayAddBox, placesOf } from '../../auth/sessions/cap.js';
import type { AuditEvent } from '../../auth/tables/audit.js';
import type { Session } from '../../auth/tables/sessions.js';
import { checkParams, queryOf } from '../input.js';
import { send } from '../reply.js';
import type { Route } from '../route.js';
import { doneMessage } from './actions.js';
import { staffRoute } from './login.js';
import { show } from './site.js';
import { timeWriter } from './times.js';
import { describeEvent, deviceLabel, explainDeparture, LOCK_OUTS, providerName, SIGNED_IN_BY } from './words.js';

const RECENT_EVENTS = 10;
const RECENT_DEPARTURES = 5;
const HISTORY_PAGE = 50;

const query = z.object({
  id: z.string(),
  done: z.string().optional(),
  show: z.enum(['looks']).optional(),
  before: z.string().optional(),
});

const isChange = (event: AuditEvent): boolean => !isLook(event);

function deviceRow(core: Core, account: Account, session: Session): object {
  const when = timeWriter(core);
  return {
    ...sessionFacts(core.config, session),
    id: session.id,
    label: deviceLabel(core, session),
    app: core.clients.get(session.clientId)?.name ?? session.clientId,
    profile: findProfile(account, session.profileId)?.name,
    how: SIGNED_IN_BY[session.grant],
    since: when(session.createdAt),
    seen: when(session.lastSeenAt),
    ends: session.endsAt && when(session.endsAt),
  };
}

function eventRows(core: Core, account: Account, events: AuditEvent[]): object[] {
  const when = timeWriter(core);
  return events.map((event) => ({ when: when(event.at), text: describeEvent(core, account, event) }));
}

const overview = staffRoute('GET', '/account', async (ctx, staff) => {
  const { core } = ctx;
  const { id, done } = checkParams(query, queryOf(ctx));
  const account = await lookAt(core, staff, id, 'account');
  const [sessions, history, places, lockOuts, linked, disabledAt] = await Promise.all([
    storedSessions(core, account.id),
    readHistory(core, account.id, isChange, { size: 4 * HISTORY_PAGE }),
    placesOf(core, account),
    lockOutsOf(core, account),
    core.store.boxes.boxesOf(account.id),
    disablingProvider(core, account.id),
  ]);
  const when = timeWriter(core);
  const facts = accountFacts(core.config, account);
  // Several addresses may be locked out, and the caller only needs the last moment.
  const lastOfEach = new Map(lockOuts.toSorted((a, b) => a.until - b.until).map(({ limit, until }) => [limit, until]));
  const departures = departuresOf(account, sessions, history.items, core.now());
  show(ctx, 'account', {
    staff,
    id: account.id,
    title: facts.name ?? displayName(account),
    done: doneMessage(done),
    account: facts,
    flagsProvider: facts.flags_provider && providerName(core, facts.flags_provider),
    disabledAt: disabledAt && providerName(core, disabledAt),
    places,
    evicts: core.config.device.when_full === 'sign_out_oldest',
    refusingApps: [...core.clients.values()].filter((client) => !mayAddBox(client, account)).map(({ name }) => name),
    lockOuts: [...lastOfEach].map(([limit, until]) => ({ text: LOCK_OUTS[limit], until: when(until) })),
    devices: sessions
      .filter((session) => isSignedIn(session, account, core.now()))
      .map((session) => deviceRow(core, account, session)),
    linked: linked.map(({ id, blockedAt }) => ({ serialNumber: id, blocked: blockedAt && when(blockedAt) })),
    departures: departures.slice(0, RECENT_DEPARTURES).map((one) => ({
      ...one,
      ...explainDeparture(core, one),
      label: deviceLabel(core, one),
      when: when(one.at),
    })),
    moreDepartures: Math.max(departures.length - RECENT_DEPARTURES, 0),
    events: eventRows(core, account, history.items.slice(0, RECENT_EVENTS)),
  });
});

const history = staffRoute('GET', '/account/history', async (ctx, staff) => {
  const { id, show: looks, before } = checkParams(query, queryOf(ctx));
  const account = await lookAt(ctx.core, staff, id, 'audit_events');
  const page = await readHistory(ctx.core, account.id, looks ? isLook : isChange, {
    size: HISTORY_PAGE,
    cursor: before,
  });
  const events = eventRows(ctx.core, account, page.items);
  show(ctx, 'history', { staff, id: account.id, name: displayName(account), looks, events, next: page.next });
});

const download = staffRoute('GET', '/account/export', async (ctx, staff) => {
  const account = await requireAccount(ctx.core, checkParams(query, queryOf(ctx)).id);
  const exported = await exportPerson(ctx.core, staff, account.id, account);
  ctx.set('Content-Disposition', `attachment; filename="account-${account.id.replace(/[^\w-]/g, '_')}.json"`);
  send(ctx, 200, 'application/json', JSON.stringify(exported, null, 2));
});

export const householdRoutes: Route[] = [overview, history, download];
