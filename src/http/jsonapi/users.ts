import { z } from 'zod';
import { listAuditEvents } from '../../auth/audit/trail.js';
import { changeAccount, erasePerson, signOutAll, signOutOne, unlock } from '../../auth/desk/changes.js';
import { exportPerson } from '../../auth/desk/export.js';
import { accountFacts, eventFacts, failureFacts, sessionFacts } from '../../auth/desk/facts.js';
import { lockOutsOf } from '../../auth/desk/lock-outs.js';
import { lookAt, recordMatches, requireAccount } from '../../auth/desk/look.js';
import { MAX_MATCHES, searchPeople } from '../../auth/desk/search.js';
import type { Account } from '../../auth/people/account.js';
import { placesOf } from '../../auth/sessions/cap.js';
import { listSessions } from '../../auth/sessions/manage.js';
import { printable } from '../../text/problems.js';
import { send, sendNothing } from '../reply.js';
import type { Context, Route } from '../route.js';
import { platformRoute } from './define.js';
import { checkIdentity, sendDocument } from './documents.js';
import { required } from './fields.js';
import { nextLink, pageOf, pageQuery } from './paging.js';
import { agentOf, agentQuery, FOR_AGENTS } from './users-agent.js';
import {
  auditEventsDocument,
  exportDocument,
  userDocument,
  type userResource,
  userSessionsDocument,
  usersDocument,
} from './users-replies.js';

const searchQuery = agentQuery.extend({
  'filter[q]': printable(320)
    .min(1)
    .describe('A whole id, username, alias, email, phone number or serial number, in any letter case.'),
});

const listQuery = agentQuery.extend(pageQuery);

const changeBody = z.object({
  data: z.object({
    type: required.describe('`User`.'),
    id: required.optional().describe('The same as in the path.'),
    // Strict, or a misspelt `disabled` would be answered with 200.
    attributes: z
      .strictObject({
        disabled: z.boolean().optional().describe('Disabling signs every device out.'),
        flags: z.array(printable(100).min(1)).max(200).optional().describe('The whole list.'),
      })
      .default({}),
  }),
});

function toResource({ core }: Context, account: Account): z.output<typeof userResource> {
  return { type: 'User', id: account.id, attributes: accountFacts(core.config, account) };
}

async function sendUser(ctx: Context, account: Account): Promise<void> {
  const [places, lockOuts] = await Promise.all([placesOf(ctx.core, account), lockOutsOf(ctx.core, account)]);
  sendDocument(ctx, 200, {
    data: toResource(ctx, account),
    meta: { boxes_used: places.used, boxes_allowed: places.allowed, lock_outs: lockOuts.map(failureFacts) },
  } satisfies z.output<typeof userDocument>);
}

const userPath = ({ id }: Account, below: string): string => `/users/${encodeURIComponent(id)}/${below}`;

const readRoutes = (): Route[] => [
  platformRoute('GET', '/users', {
    ...FOR_AGENTS,
    id: 'search_users',
    summary: 'Find people',
    query: searchQuery,
    replies: { 200: { description: `At most ${MAX_MATCHES} matches, or none.`, schema: usersDocument } },
    async handle(ctx, input) {
      const { agent, query } = await agentOf(ctx, input);
      const { matches, truncated } = await searchPeople(ctx.core, query['filter[q]']);
      await recordMatches(ctx.core, agent, matches);
      const data = matches.map(({ account, box }) => ({
        ...toResource(ctx, account),
        meta: box && { serial_number: box.serialNumber, serial_number_verified: box.proven, signed_in: box.signedIn },
      }));
      sendDocument(ctx, 200, { data, meta: { truncated } } satisfies z.output<typeof usersDocument>);
    },
  }),
  platformRoute('GET', '/users/:id', {
    ...FOR_AGENTS,
    id: 'get_user',
    summary: 'Read a person, with their plan’s cap and any lock-out',
    replies: { 200: { description: 'The person.', schema: userDocument } },
    async handle(ctx, input) {
      const { agent, id } = await agentOf(ctx, input);
      await sendUser(ctx, await lookAt(ctx.core, agent, id, 'account'));
    },
  }),
  platformRoute('GET', '/users/:id/sessions', {
    ...FOR_AGENTS,
    id: 'list_user_sessions',
    summary: 'List a person’s signed-in devices and apps, oldest first',
    query: listQuery,
    replies: { 200: { description: 'One page.', schema: userSessionsDocument } },
    async handle(ctx, input) {
      const { agent, id, query } = await agentOf(ctx, input);
      const account = await lookAt(ctx.core, agent, id, 'sessions');
      const { items, next } = await listSessions(ctx.core, account, pageOf(query));
      sendDocument(ctx, 200, {
        data: items.map((one) => ({ type: 'Session', id: one.id, attributes: sessionFacts(ctx.core.config, one) })),
        links: { next: nextLink(ctx, userPath(account, 'sessions'), next) },
      } satisfies z.output<typeof userSessionsDocument>);
    },
  }),
  platformRoute('GET', '/users/:id/audit_events', {
    ...FOR_AGENTS,
    id: 'list_user_audit_events',
    summary: 'List what happened to a person’s account and devices, newest first',
    query: listQuery,
    replies: { 200: { description: 'One page.', schema: auditEventsDocument } },
    async handle(ctx, input) {
      const { agent, id, query } = await agentOf(ctx, input);
      const account = await lookAt(ctx.core, agent, id, 'audit_events');
      const { items, next } = await listAuditEvents(ctx.core, account.id, pageOf(query));
      sendDocument(ctx, 200, {
        data: items.map((one) => ({ type: 'AuditEvent', id: one.id, attributes: eventFacts(one) })),
        links: { next: nextLink(ctx, userPath(account, 'audit_events'), next) },
      } satisfies z.output<typeof auditEventsDocument>);
    },
  }),
  platformRoute('GET', '/users/:id/export', {
    ...FOR_AGENTS,
    id: 'export_user',
    summary: 'Export all that is kept about a person, with no secret',
    replies: { 200: { description: 'One JSON document.', schema: exportDocument, mediaType: 'application/json' } },
    async handle(ctx, input) {
      const { agent, id } = await agentOf(ctx, input);
      const account = await requireAccount(ctx.core, id);
      send(ctx, 200, 'application/json', JSON.stringify(await exportPerson(ctx.core, agent, account.id, account)));
    },
  }),
];

function deletion(path: string, id: string, summary: string, act: typeof signOutOne): Route {
  return platformRoute('DELETE', path, {
    ...FOR_AGENTS,
    id,
    summary,
    // Strict, since a member may be meant as a filter, and to ignore it would remove too much.
    body: z.strictObject({}),
    replies: { 204: { description: 'It is done.' } },
    async handle(ctx, input) {
      const { agent, id: userId } = await agentOf(ctx, input);
      input.body();
      await act(ctx.core, agent, userId, ctx.params.sid ?? '');
      sendNothing(ctx, 204);
    },
  });
}

export const userRoutes = (): Route[] => [
  ...readRoutes(),
  platformRoute('PATCH', '/users/:id', {
    ...FOR_AGENTS,
    id: 'change_user',
    summary: 'Disable or enable a person, or set their flags',
    body: changeBody,
    replies: { 200: { description: 'The person as they now are.', schema: userDocument } },
    errors: [...FOR_AGENTS.errors, 'conflict'],
    async handle(ctx, input) {
      const { agent, id } = await agentOf(ctx, input);
      const { data } = input.body();
      checkIdentity(data, 'User', id);
      await sendUser(ctx, await changeAccount(ctx.core, agent, id, data.attributes));
    },
  }),
  deletion('/users/:id', 'erase_user', 'Sign a person out, and erase all that is kept about them', erasePerson),
  deletion('/users/:id/sessions', 'delete_user_sessions', 'Sign out all of a person’s devices', signOutAll),
  deletion('/users/:id/sessions/:sid', 'delete_user_session', 'Sign out one of a person’s devices', signOutOne),
  deletion('/users/:id/limits', 'unlock_user', 'Forget a person’s wrong passwords, codes and PINs', unlock),
];
