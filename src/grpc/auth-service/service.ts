import { setMaxListeners } from 'node:events';
import { listAuditEvents } from '../../auth/audit/trail.js';
import { authenticateBasicService } from '../../auth/clients/authenticate.js';
import { type Client, type Permission, requirePermission } from '../../auth/clients/client.js';
import type { Core } from '../../auth/core.js';
import { traced } from '../../auth/core.js';
import { type DecisionRequest, decideDevice } from '../../auth/device/decide.js';
import { eraseUser } from '../../auth/endings/erase.js';
import { AuthError } from '../../auth/errors.js';
import { findUser } from '../../auth/identity/find.js';
import type { OnBehalf } from '../../auth/logins/manager.js';
import { serviceActor, serviceManager } from '../../auth/logins/manager.js';
import type { PageRequest } from '../../auth/paging.js';
import { findBearer } from '../../auth/sessions/bearer.js';
import { placesOf } from '../../auth/sessions/cap.js';
import { listSessions, removeOtherSessions, removeSession } from '../../auth/sessions/manage.js';
import { printable } from '../../text/problems.js';
import type { ApproveDeviceResponse } from '../generated/sofakey/auth/v1/ApproveDeviceResponse.js';
import type { AuthServiceHandlers } from '../generated/sofakey/auth/v1/AuthService.js';
import { traceparentOf, unary } from '../transport/calls.js';
import type { GrpcListener } from '../transport/listen.js';
import { listenGrpc } from '../transport/listen.js';
import { authProto } from '../transport/protos.js';
import { auditMessage, introspectionMessage, revocationMessage, sessionMessage, signInMessage } from './messages.js';
import { sessionStream } from './streams.js';

const staffId = printable(100);

function onBehalfOf({ user_id, staff_id = '' }: { user_id: string; staff_id?: string }): OnBehalf {
  const staff = staffId.safeParse(staff_id);
  if (!staff.success)
    throw new AuthError('invalid_request', 'staff_id must be at most 100 characters, and no control characters.');
  return { userId: user_id, staff: staff.data || undefined };
}

const pageOf = ({ page_size, page_token }: { page_size: number; page_token: string }): PageRequest => ({
  size: page_size,
  cursor: page_token,
});

async function decide(
  core: Core,
  caller: Client,
  request: { user_code: string; user_id: string; staff_id: string },
  choice: Omit<DecisionRequest, 'userCode'>,
): Promise<ApproveDeviceResponse> {
  if (!request.user_code) throw new AuthError('invalid_request', 'user_code is required.');
  const manager = await serviceManager(core, caller, onBehalfOf(request));
  const { client, record } = await decideDevice(core, manager, { ...choice, userCode: request.user_code });
  return { client_name: client.name, device_name: record.deviceName };
}

function handlers(core: Core, stopping: AbortSignal): AuthServiceHandlers {
  const having =
    (permission: Permission) =>
    (authorization: string): Client => {
      const client = authenticateBasicService(core, authorization);
      requirePermission(client, permission);
      return client;
    };
  const introspects = having('introspect');
  const actsForUsers = having('act_for_users');

  /** Its handler gets the core under the call's trace. */
  const serve = <Request, Response>(
    authorize: typeof introspects,
    handle: (core: Core, request: Request, caller: Client) => Promise<Response>,
  ) =>
    unary<Request, Response, Client>(core, authorize, (request, caller, call) =>
      handle(traced(core, traceparentOf(call)), request, caller),
    );

  return {
    IntrospectToken: serve(introspects, async (core, { token }) =>
      introspectionMessage(await findBearer(core, token.trim())),
    ),
    WatchRevocations: sessionStream(core.log, core.revocations, revocationMessage, introspects, stopping),
    WatchSignIns: sessionStream(core.log, core.signIns, signInMessage, actsForUsers, stopping),
    ApproveDevice: serve(actsForUsers, (core, request, caller) =>
      decide(core, caller, request, {
        status: 'approved',
        profileId: request.user_profile_id || undefined,
        signOutAfter: request.sign_out_after || undefined,
        replaceSessionId: request.replace_session_id || undefined,
      }),
    ),
    DenyDevice: serve(actsForUsers, (core, request, caller) => decide(core, caller, request, { status: 'denied' })),
    ListSessions: serve(actsForUsers, async (core, request, caller) => {
      const { account } = await serviceManager(core, caller, onBehalfOf(request));
      const { items, next } = await listSessions(core, account, pageOf(request));
      const { used, allowed } = await placesOf(core, account);
      return {
        boxes_used: used,
        boxes_allowed: allowed ?? undefined,
        sessions: items.map((session) => sessionMessage(session, core.clients.get(session.clientId))),
        next_page_token: next,
      };
    }),
    RevokeSessions: serve(actsForUsers, async (core, request, caller) => {
      const by = serviceActor(caller, onBehalfOf(request));
      const ended = request.session_id ? removeSession(core, by, request.session_id) : removeOtherSessions(core, by);
      return { revoked_count: Number(await ended) };
    }),
    ListAuditEvents: serve(actsForUsers, async (core, request) => {
      const { items, next } = await listAuditEvents(core, request.user_id || undefined, pageOf(request));
      return { events: items.map(auditMessage), next_page_token: next };
    }),
    FindUser: serve(actsForUsers, async (core, { query }) => {
      const { id, username, aliases, disabled } = await findUser(core.accounts, query);
      return { user_id: id, username, aliases, disabled };
    }),
    EraseUser: serve(actsForUsers, async (core, request, caller) => {
      await eraseUser(core, serviceActor(caller, onBehalfOf(request)).account.id);
      return {};
    }),
  };
}

export async function serveAuthService(core: Core): Promise<GrpcListener> {
  const stopping = new AbortController();
  // Every open stream listens to it.
  setMaxListeners(0, stopping.signal);
  const services = { 'sofakey.auth.v1.AuthService': handlers(core, stopping.signal) };
  const server = await listenGrpc(
    core.config.grpc,
    { section: 'grpc', definition: authProto().definition, services },
    core.log,
  );
  return {
    ...server,
    close() {
      stopping.abort();
      return server.close();
    },
  };
}
