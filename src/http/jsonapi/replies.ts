import { z } from 'zod';

// What the platform API answers. These go into /openapi.json, and the handlers' documents are typed by them.

export const seconds = z.int().describe('Epoch seconds.');

export function resource<Type extends string, Attributes extends z.ZodRawShape>(type: Type, attributes: Attributes) {
  return z.strictObject({ type: z.literal(type), id: z.string(), attributes: z.strictObject(attributes) });
}

export const errorDocument = z
  .strictObject({
    errors: z.array(
      z.strictObject({
        id: z.uuid().describe('New for each error. The log repeats it, but for a waiting poll.'),
        status: z.string(),
        code: z.literal('0'),
        title: z.string(),
        detail: z.string(),
        meta: z.strictObject({
          reason: z.string().describe('What a program should look at.'),
          server_time: seconds.optional().describe('Epoch seconds, for a box whose clock is wrong.'),
        }),
        source: z.strictObject({ pointer: z.string(), parameter: z.string(), header: z.string() }).partial().optional(),
      }),
    ),
  })
  .meta({ title: 'PlatformErrors' });

export const deviceCodes = z.strictObject({
  device_code: z.string().describe('Secret. The box polls with it.'),
  user_code: z.string().describe('For the screen.'),
  verification_uri: z.string(),
  verification_uri_complete: z.string().optional(),
  qr_code_uri: z.string().optional(),
  expires_in: z.int(),
  interval: z.int(),
});

export const deviceAuthorizationDocument = deviceCodes
  .partial()
  .extend({ data: resource('DeviceAuthorization', deviceCodes.shape) });

const places = {
  boxes_used: z.int().describe('How many boxes count toward the account’s cap.'),
  boxes_allowed: z.int().nullable().describe('The cap of the account’s plan; null with no cap.'),
};

export const deviceRequestDocument = z.strictObject({
  data: resource('DeviceRequest', {
    client_name: z.string(),
    device_name: z.string().nullable(),
    scopes: z.array(z.string()),
    requested_at: seconds,
    same_network: z.boolean().describe('Whether the box asked from the caller’s address. Warn the viewer if not.'),
    ...places,
  }),
});

export const deviceVerificationDocument = z.strictObject({
  data: resource('DeviceVerification', {
    status: z.enum(['approved', 'denied']),
    user_id: z.string(),
    client_name: z.string(),
    device_name: z.string().nullable(),
  }),
});

export const accessTokenDocument = z.strictObject({
  data: resource('AccessToken', {
    login_timestamp: seconds,
    user_id: z.string(),
    user_profile_id: z.string(),
    user_flags: z.array(z.string()),
    access_token: z.string(),
    expires_at_timestamp: seconds,
    refresh_token: z.string().optional().describe('Absent for a client without the refresh_token grant.'),
  }).extend({
    meta: z.strictObject({
      expires_in: z.int().describe('Seconds that the access token lasts, for a box whose clock is wrong.'),
      link_token: z
        .string()
        .optional()
        .describe('Signs the household’s next TV in. For a box with the link_token grant.'),
    }),
  }),
});

export const profileResource = resource('UserProfile', {
  name: z.string(),
  is_default: z.boolean(),
  is_child_profile: z.boolean(),
});

export const profileDocument = z.strictObject({ data: profileResource });

export const profilesDocument = z.strictObject({
  data: z.array(profileResource),
  meta: z.strictObject({ has_pin: z.boolean() }),
});

export const sessionResource = resource('Session', {
  device_name: z.string().nullable(),
  client_id: z.string(),
  user_profile_id: z.string(),
  created_at: seconds,
  last_seen_at: seconds,
  is_current: z.boolean(),
  is_box: z.boolean(),
  serial_number: z.string().nullable().describe('The box’s own word, unless verified.'),
  serial_number_verified: z.boolean().describe('Whether the box proved its serial number, by its linked key.'),
  signed_in_by: z.enum(['device_code', 'authorization_code', 'password', 'link_token', 'old_token', 'box_key']),
  ends_at: seconds.nullable().describe('When a visit ends, in epoch seconds.'),
});

export const sessionDocument = z.strictObject({ data: sessionResource });

export const sessionsDocument = z.strictObject({
  data: z.array(sessionResource),
  meta: z.strictObject(places).optional(),
  links: z.strictObject({ next: z.string().optional() }),
});
