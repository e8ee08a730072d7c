import { z } from 'zod';
import { boxKeyFields } from './box-keys.js';
import { device, userCode } from './device.js';
import { flag, name, scope, secureUrl } from './fields.js';
import { publicKeys, tokens } from './tokens.js';

/** The same keys, all optional and with no defaults, for a client to override. */
function overrides<Shape extends z.ZodRawShape>(schema: z.ZodObject<Shape>) {
  const entries = Object.entries(schema.shape).map(([key, field]) => [
    key,
    z.optional(field instanceof z.ZodDefault ? field.unwrap() : field),
  ]);
  const shape: { [Key in keyof Shape]: z.ZodOptional<z.ZodType<z.output<Shape[Key]>>> } = Object.fromEntries(entries);
  return z.strictObject(shape);
}

export const client = z.strictObject({
  client_id: name
    .regex(/^[!-~]{0,200}$/, 'must be ASCII with no spaces')
    .describe('The `client_id` that this kind of TV, app or service sends.'),
  name: name.optional().describe('The client’s name, as viewers see it. Unset: its id.'),
  brand: name.optional().describe('The id of the brand that its pages have. Unset: that of the address they are at.'),
  secret: z
    .string()
    .min(1)
    .optional()
    .describe('A secret that the client must send, which makes it confidential. Use a long random one.'),
  jwks: publicKeys
    .optional()
    .describe('The client’s public keys for `private_key_jwt`, as a JWK set. They make the client confidential.'),
  jwks_uri: secureUrl
    .optional()
    .describe('The URL of the client’s public keys for `private_key_jwt`, in place of `jwks`.'),
  box: flag
    .default(false)
    .describe(
      'Makes each of the client’s sessions a box, whatever the grant, so that it counts toward the cap and cannot manage devices.',
    ),
  require_flags: z
    .array(name)
    .min(1)
    .optional()
    .describe(
      'Only an account with one of these flags, such as a subscription, can sign a new box in with this client.',
    ),
  logins: z
    .array(name)
    .min(1)
    .optional()
    .describe(
      'Only someone who logged in by one of these ways, `password` or a provider’s id, may sign this client in.',
    ),
  grants: z
    .array(z.enum(['device_code', 'authorization_code', 'password', 'link_token', 'box_key', 'refresh_token']))
    .default([])
    .describe('The grants by which the client may get tokens.'),
  scopes: z
    .array(scope)
    .default(['openid', 'profile', 'email'])
    .describe('The scopes that the client may ask for. A request that names none gets them all.'),
  redirect_uris: z
    .array(name)
    .default([])
    .describe(
      'Where `/oauth/authorize` may send the client’s code. Each is matched exactly, but for the port of a loopback URI.',
    ),
  post_logout_redirect_uris: z.array(name).default([]).describe('Where `/oauth/logout` may send a browser on to.'),
  permissions: z
    .array(z.enum(['manage_devices', 'introspect', 'act_for_users', 'link_boxes', 'read_users', 'manage_users']))
    .default([])
    .describe(
      'What the client may do. `manage_devices` lets its users’ tokens approve and sign out TVs. The others are the client’s own, and need a secret or keys.',
    ),
  ...boxKeyFields,
  default: flag.default(false).describe('Makes this the client of a password grant that names none.'),
  strict_jsonapi: flag
    .default(false)
    .describe(
      'With `true`, the reply of `POST /device` is plain JSON:API, without the top-level copy of its attributes that some boxes read.',
    ),
  device: overrides(device)
    .extend({ user_code: overrides(userCode).optional() })
    .optional()
    .describe(
      'This client’s own values for the `device` keys, but for `max_per_account`, `max_by_flag` and `when_full`.',
    ),
  tokens: overrides(tokens).optional().describe('This client’s own values for the `tokens` keys.'),
});
