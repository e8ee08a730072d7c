import { z } from 'zod';
import { boxAttributes } from '../../auth/boxes/describe.js';
import { readPublicKey } from '../../auth/boxes/public-keys.js';
import { authenticateService } from '../../auth/clients/authenticate.js';
import { requirePermission } from '../../auth/clients/client.js';
import { AuthError, type ErrorKind } from '../../auth/errors.js';
import { findOrMakeAccount } from '../../auth/identity/identify.js';
import { linkToAccount, MAX_KEYS, MAX_SERIAL_LENGTH, noSuchBox, unlinkBox } from '../../auth/linking/link.js';
import { MAX_ID_LENGTH } from '../../auth/people/account.js';
import type { LinkedBox } from '../../auth/tables/boxes.js';
import { PLATFORM_ROOT, publicUrl } from '../../config/paths.js';
import { printable } from '../../text/problems.js';
import { sendNothing } from '../reply.js';
import type { Context, Route } from '../route.js';
import { assertionFields, serviceCredentialsOf } from './credentials.js';
import { platformRoute } from './define.js';
import { sendDocument } from './documents.js';
import { label } from './fields.js';

const STAFF = 'The member of staff that the service acts for. The audit trail keeps it.';
/** Whoever may link, or may look people up, may read. */
const READERS: string[] = ['link_boxes', 'read_users', 'manage_users'];
const ERRORS: ErrorKind[] = ['invalid_client', 'forbidden', 'not_found'];

/** A value of digits may come as a number. */
const name = (max: number) =>
  z.union([printable(max).min(1), z.int()], 'must be a string or a whole number').transform(String);

const publicKey = z.union([z.string(), z.looseObject({})], 'must be a string or a JWK');

const linkBody = z.object({
  serial_number: name(MAX_SERIAL_LENGTH).describe('Exactly as the box puts it in its JWT.'),
  user_id: name(MAX_ID_LENGTH),
  client_id: name(MAX_ID_LENGTH).describe('The box’s client, which has the box_key grant.'),
  public_keys: z.array(publicKey).min(1).max(MAX_KEYS).describe('RSA or P-256, each as PEM, base64 DER or a JWK.'),
  staff_id: label.describe(STAFF),
  ...assertionFields,
});

const seconds = z.int().describe('Epoch seconds.');
const boxDocument = z.strictObject({
  data: z.strictObject({
    type: z.literal('Box'),
    id: z.string().describe('The serial number.'),
    attributes: z.strictObject({
      serial_number: z.string(),
      user_id: z.string(),
      client_id: z.string(),
      public_keys: z.array(z.string()).describe('As base64 DER.'),
      device_name: z.string().nullable(),
      linked_at: seconds,
      blocked_at: seconds.nullable().describe('Epoch seconds. Set while a sign-out keeps the box from signing in.'),
    }),
  }),
});

const toDocument = (box: LinkedBox): z.output<typeof boxDocument> => ({
  data: { type: 'Box', id: box.id, attributes: boxAttributes(box) },
});

function storedKeys(given: unknown[]): string[] {
  return given.map((one, index) => {
    const key = readPublicKey(one);
    if (typeof key === 'string') return key;
    const detail = `public_keys[${index}] ${key.fault}${key.fault.endsWith('?') ? '' : '.'}`;
    throw new AuthError('invalid_request', detail, { source: { pointer: `/public_keys/${index}` } });
  });
}

/** The caller, as the audit trail names it. */
async function linker(ctx: Context): Promise<string> {
  const client = await authenticateService(ctx.core, serviceCredentialsOf(ctx));
  requirePermission(client, 'link_boxes');
  return `client:${client.id}`;
}

const serialOf = (ctx: Context): string => (ctx.params.serial_number ?? '').trim();

export function boxRoutes(): Route[] {
  return [
    platformRoute('POST', '/boxes', {
      id: 'link_box',
      summary: 'Link a box’s serial number and public keys to an account',
      security: ['basic'],
      body: linkBody,
      replies: { 201: { description: 'It is linked with these keys alone, and may sign in.', schema: boxDocument } },
      errors: [...ERRORS, 'conflict'],
      async handle(ctx, input) {
        const { core } = ctx;
        const actor = await linker(ctx);
        const { serial_number: id, user_id: userId, client_id: clientId, public_keys, staff_id } = input.body();
        const link = { id, userId, clientId, publicKeys: storedKeys(public_keys) };
        await findOrMakeAccount(core, userId);
        const { box } = await linkToAccount(core, link, { actor, staff: staff_id }, (user) => core.accounts.get(user));
        ctx.set('Location', publicUrl(core.config.issuer, `${PLATFORM_ROOT}/boxes/${encodeURIComponent(id)}`));
        sendDocument(ctx, 201, toDocument(box));
      },
    }),
    platformRoute('GET', '/boxes/:serial_number', {
      id: 'get_box',
      summary: 'Read a linked box',
      security: ['basic'],
      replies: { 200: { description: 'The box.', schema: boxDocument } },
      errors: ERRORS,
      async handle(ctx) {
        const { permissions } = await authenticateService(ctx.core, serviceCredentialsOf(ctx));
        if (!permissions.some((one) => READERS.includes(one)))
          throw new AuthError('forbidden', 'The client has neither the link_boxes nor the read_users permission.');
        const box = await ctx.core.store.boxes.find(serialOf(ctx));
        if (!box) throw noSuchBox();
        sendDocument(ctx, 200, toDocument(box));
      },
    }),
    platformRoute('DELETE', '/boxes/:serial_number', {
      id: 'unlink_box',
      summary: 'Unlink a box, and sign it out',
      security: ['basic'],
      query: z.object({ staff_id: printable(100).optional().describe(STAFF) }),
      replies: { 204: { description: 'It is unlinked and signed out.' } },
      errors: ERRORS,
      async handle(ctx, input) {
        const actor = await linker(ctx);
        await unlinkBox(ctx.core, serialOf(ctx), { actor, staff: input.query().staff_id });
        sendNothing(ctx, 204);
      },
    }),
  ];
}
