import { z } from 'zod';
import type { Manager } from '../../auth/logins/manager.js';
import { placesOf } from '../../auth/sessions/cap.js';
import {
  findSession,
  listSessions,
  removeOtherSessions,
  removeSession,
  renameSession,
} from '../../auth/sessions/manage.js';
import type { Session } from '../../auth/tables/sessions.js';
import { isBox } from '../../auth/tables/sessions.js';
import { toSeconds } from '../../auth/time.js';
import { printable } from '../../text/problems.js';
import { sendNothing } from '../reply.js';
import type { Context, Route } from '../route.js';
import { platformRoute } from './define.js';
import { checkIdentity, sendDocument } from './documents.js';
import { required } from './fields.js';
import { asManager, MANAGER_ERRORS, MANAGER_SECURITY, managerBody, managerQuery, readerOf } from './manager.js';
import { nextLink, pageOf, pageQuery } from './paging.js';
import { sessionDocument, type sessionResource, sessionsDocument } from './replies.js';

const listQuery = managerQuery.extend(pageQuery);

const renameBody = managerBody.extend({
  data: z.object({
    type: required.describe('`Session`.'),
    id: required.optional().describe('The same as in the path.'),
    attributes: z.object({ device_name: printable(100).min(1).optional() }).optional(),
  }),
});

const COMMON = { security: MANAGER_SECURITY, query: managerQuery, errors: MANAGER_ERRORS };

function toResource({ core }: Context, session: Session, manager: Manager): z.output<typeof sessionResource> {
  const attributes = {
    device_name: session.deviceName ?? null,
    client_id: session.clientId,
    user_profile_id: session.profileId,
    created_at: toSeconds(session.createdAt),
    last_seen_at: toSeconds(session.lastSeenAt),
    is_current: session.id === manager.sessionId,
    is_box: isBox(session, core.clients.get(session.clientId)),
    serial_number: session.serialNumber ?? null,
    serial_number_verified: session.grant === 'box_key',
    signed_in_by: session.grant,
    ends_at: session.endsAt === undefined ? null : toSeconds(session.endsAt),
  };
  return { type: 'Session', id: session.id, attributes };
}

export function sessionRoutes(): Route[] {
  return [
    platformRoute('GET', '/sessions', {
      ...COMMON,
      id: 'list_sessions',
      summary: 'List the account’s signed-in devices and apps, oldest first',
      query: listQuery,
      replies: { 200: { description: 'One page.', schema: sessionsDocument } },
      async handle(ctx, input) {
        const { manager, query } = await readerOf(ctx, input);
        const page = await listSessions(ctx.core, manager.account, pageOf(query));
        const data = page.items.map((session) => toResource(ctx, session, manager));
        const { used, allowed } = await placesOf(ctx.core, manager.account);
        const meta = { boxes_used: used, boxes_allowed: allowed };
        sendDocument(ctx, 200, { data, meta, links: { next: nextLink(ctx, '/sessions', page.next) } });
      },
    }),
    platformRoute('DELETE', '/sessions', {
      ...COMMON,
      id: 'delete_other_sessions',
      summary: 'Sign out every session but the bearer’s',
      // Strict, since any other member may be meant as a filter.
      body: managerBody.strict(),
      replies: { 204: { description: 'They are signed out.' } },
      async handle(ctx, input) {
        await removeOtherSessions(ctx.core, (await asManager(ctx, input)).manager);
        sendNothing(ctx, 204);
      },
    }),
    platformRoute('GET', '/sessions/:id', {
      ...COMMON,
      id: 'get_session',
      summary: 'Read one session',
      replies: { 200: { description: 'The session.', schema: sessionDocument } },
      async handle(ctx, input) {
        const { manager } = await readerOf(ctx, input);
        sendDocument(ctx, 200, {
          data: toResource(ctx, await findSession(ctx.core, manager.account, ctx.params.id ?? ''), manager),
        });
      },
    }),
    platformRoute('PATCH', '/sessions/:id', {
      ...COMMON,
      id: 'rename_session',
      summary: 'Rename a device',
      body: renameBody,
      replies: { 200: { description: 'The session as it now is.', schema: sessionDocument } },
      errors: [...MANAGER_ERRORS, 'conflict'],
      async handle(ctx, input) {
        const { manager, body } = await asManager(ctx, input);
        const id = ctx.params.id ?? '';
        checkIdentity(body.data, 'Session', id);
        sendDocument(ctx, 200, {
          data: toResource(ctx, await renameSession(ctx.core, manager, id, body.data.attributes?.device_name), manager),
        });
      },
    }),
    platformRoute('DELETE', '/sessions/:id', {
      ...COMMON,
      id: 'delete_session',
      summary: 'Sign out one session',
      body: managerBody,
      replies: { 204: { description: 'It is signed out.' } },
      async handle(ctx, input) {
        await removeSession(ctx.core, (await asManager(ctx, input)).manager, ctx.params.id ?? '');
        sendNothing(ctx, 204);
      },
    }),
  ];
}
