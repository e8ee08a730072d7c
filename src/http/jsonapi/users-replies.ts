import { z } from 'zod';
import { resource, seconds } from './replies.js';

const text = z.string().nullable();
const links = z.strictObject({ next: z.string().optional() });

export const userResource = resource('User', {
  username: z.string(),
  aliases: z.array(z.string()),
  name: text,
  email: text,
  email_verified: z.boolean().describe('If not, anyone may have typed this address in.'),
  phone_number: text,
  phone_number_verified: z.boolean(),
  disabled: z.boolean(),
  disabled_by: z
    .literal('provider')
    .nullable()
    .describe('Set if it was disabled on its provider’s word, and not here.'),
  flags: z.array(z.string()),
  flags_provider: text.describe('The provider that sets the flags, and will undo a change made here.'),
  built_in: z.boolean().describe('False if your own account service keeps it, so that PATCH is 409.'),
  has_pin: z.boolean(),
  profiles: z.array(
    z.strictObject({ id: z.string(), name: z.string(), is_default: z.boolean(), is_child_profile: z.boolean() }),
  ),
});

export const userDocument = z.strictObject({
  data: userResource,
  meta: z.strictObject({
    boxes_used: z.int(),
    boxes_allowed: z.int().nullable().describe('Null with no cap.'),
    lock_outs: z.array(
      z.strictObject({ limit: z.string().describe('Its key under `limits`.'), count: z.int(), until: seconds }),
    ),
  }),
});

const matchedBox = z
  .strictObject({ serial_number: z.string(), serial_number_verified: z.boolean(), signed_in: z.boolean() })
  .describe('Given if the account was found by a box’s serial number.');

export const usersDocument = z.strictObject({
  data: z.array(userResource.extend({ meta: matchedBox.optional() })),
  meta: z.strictObject({ truncated: z.boolean().describe('There may be more matches than are listed.') }),
});

export const userSessionsDocument = z.strictObject({
  data: z.array(
    resource('Session', {
      device_name: text,
      client_id: z.string(),
      is_box: z.boolean(),
      serial_number: text,
      serial_number_verified: z.boolean().describe('True if the box proved it with its key. Else it is its own word.'),
      signed_in_by: z.string(),
      user_profile_id: z.string(),
      created_at: seconds,
      last_seen_at: seconds,
      ends_at: seconds.nullable(),
    }),
  ),
  links,
});

export const auditEventsDocument = z.strictObject({
  data: z.array(
    resource('AuditEvent', {
      event: z.string().describe('What happened, such as `signed_out`. Later releases may add kinds.'),
      occurred_at: seconds,
      actor: z.string(),
      staff_id: text,
      reason: text,
      cause: text,
      detail: text,
      client_id: text,
      session_id: text,
      device_name: text,
      user_profile_id: text,
    }),
  ),
  links,
});

const records = z.array(z.record(z.string(), z.unknown()));

export const exportDocument = z.looseObject({
  user_id: z.string(),
  exported_at: seconds,
  account: z.record(z.string(), z.unknown()).nullable(),
  sessions: records,
  linked_boxes: records,
  providers: records,
  browser_logins: records,
  device_requests: records,
  failed_attempts: records,
  audit_events: records,
});
