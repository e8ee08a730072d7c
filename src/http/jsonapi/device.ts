import { randomUUID } from 'node:crypto';
import { z } from 'zod';
import { authenticateClient } from '../../auth/clients/authenticate.js';
import { decideDevice, MAX_VISIT } from '../../auth/device/decide.js';
import { lookupDevice } from '../../auth/device/lookup.js';
import { startDevice } from '../../auth/device/start.js';
import type { ErrorKind } from '../../auth/errors.js';
import { placesOf } from '../../auth/sessions/cap.js';
import { toSeconds } from '../../auth/time.js';
import type { Route } from '../route.js';
import { assertionFields, credentialsOf } from './credentials.js';
import { platformRoute } from './define.js';
import { sendDocument } from './documents.js';
import { label, optional, optionalId, serialNumber } from './fields.js';
import { asManager, MANAGER_ERRORS, MANAGER_SECURITY, managerBody, managerQuery } from './manager.js';
import { deviceAuthorizationDocument, deviceRequestDocument, deviceVerificationDocument } from './replies.js';

const startBody = z.object({
  client_id: optionalId.describe('Required, unless Basic authentication names the client.'),
  scope: optional(),
  device_name: label.describe('Shown to the viewer who approves, and in the list of devices.'),
  serial_number: serialNumber.describe('Goes into the access token as `stb_serial_no`, unverified.'),
  code_challenge: optional(),
  code_challenge_method: optional(),
  ...assertionFields,
});
const codeBody = managerBody.extend({
  user_code: z.string().describe('As typed; case, spaces and dashes do not matter.'),
});
const verifyBody = codeBody.extend({
  user_profile_id: optionalId.describe('Unset: the default profile.'),
  replace_session_id: optionalId.describe(
    'A signed-in box that gives its place to this one. It is signed out when this one collects its tokens.',
  ),
  sign_out_after: z
    .preprocess(
      (value) => (typeof value === 'string' && /^\s*\d+\s*$/.test(value) ? Number(value) : value),
      z.int().min(1).max(MAX_VISIT).nullish(),
    )
    .describe('For a visit: the seconds after which the box is signed out.'),
});

const CODE_ERRORS: ErrorKind[] = [...MANAGER_ERRORS, 'invalid_user_code', 'already_decided', 'rate_limited'];

function start(): Route {
  return platformRoute('POST', '/device', {
    id: 'start_device',
    summary: 'Get a device code, and a user code for the screen',
    security: ['none', 'basic'],
    body: startBody,
    replies: {
      200: {
        description: 'The codes. A `strict_jsonapi` client gets `data` alone.',
        schema: deviceAuthorizationDocument,
      },
    },
    errors: ['invalid_client', 'unauthorized_client', 'invalid_scope', 'rate_limited'],
    async handle(ctx, input) {
      const body = input.body();
      const client = await authenticateClient(ctx.core, credentialsOf(ctx, body));
      const attributes = await startDevice(ctx.core, client, body, ctx.state.address());
      const data = { type: 'DeviceAuthorization', id: randomUUID(), attributes } as const;
      const document = client.strict_jsonapi ? { data } : { data, ...attributes };
      sendDocument(ctx, 200, document satisfies z.output<typeof deviceAuthorizationDocument>);
    },
  });
}

function lookup(): Route {
  return platformRoute('POST', '/device/lookup', {
    id: 'lookup_device',
    summary: 'See what a user code is asking for',
    security: MANAGER_SECURITY,
    query: managerQuery,
    body: codeBody,
    replies: { 200: { description: 'The request. Nothing has changed.', schema: deviceRequestDocument } },
    errors: CODE_ERRORS,
    async handle(ctx, input) {
      const { manager, body } = await asManager(ctx, input);
      const { client, record, sameNetwork } = await lookupDevice(ctx.core, body.user_code, manager);
      const places = await placesOf(ctx.core, manager.account);
      const attributes = {
        client_name: client.name,
        device_name: record.deviceName ?? null,
        scopes: record.scopes,
        requested_at: toSeconds(record.createdAt),
        same_network: sameNetwork,
        boxes_used: places.used,
        boxes_allowed: places.allowed,
      };
      const data = { type: 'DeviceRequest', id: record.id, attributes } as const;
      sendDocument(ctx, 200, { data } satisfies z.output<typeof deviceRequestDocument>);
    },
  });
}

function decide(status: 'approved' | 'denied'): Route {
  const approving = status === 'approved';
  return platformRoute('POST', approving ? '/device/verify' : '/device/deny', {
    id: approving ? 'verify_device' : 'deny_device',
    summary: approving ? 'Approve a user code' : 'Deny a user code',
    security: MANAGER_SECURITY,
    query: managerQuery,
    body: (approving ? verifyBody : codeBody) as typeof verifyBody,
    replies: {
      200: { description: 'The decision stands. Repeating it is no error.', schema: deviceVerificationDocument },
    },
    errors: [
      ...CODE_ERRORS,
      'invalid_grant',
      ...(approving ? (['invalid_profile', 'device_limit', 'subscription_required'] as const) : []),
    ],
    async handle(ctx, input) {
      const { manager, body } = await asManager(ctx, input);
      const choice = {
        status,
        userCode: body.user_code,
        profileId: body.user_profile_id,
        signOutAfter: body.sign_out_after ?? undefined,
        replaceSessionId: body.replace_session_id,
      };
      const { client, record } = await decideDevice(ctx.core, manager, choice);
      const attributes = {
        status,
        user_id: manager.account.id,
        client_name: client.name,
        device_name: record.deviceName ?? null,
      };
      const data = { type: 'DeviceVerification', id: record.id, attributes } as const;
      sendDocument(ctx, 200, { data } satisfies z.output<typeof deviceVerificationDocument>);
    },
  });
}

export function deviceRoutes(): Route[] {
  return [start(), lookup(), decide('approved'), decide('denied')];
}
