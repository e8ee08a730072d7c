import { z } from 'zod';
import { name, oneOrMore } from './fields.js';

/** A client's settings for boxes that hold a key. */
export const boxKeyFields = {
  box_key_audience: oneOrMore(name)
    .optional()
    .describe('With the `box_key` grant: what its boxes’ JWTs may have in `aud`, besides the issuer.'),
  dpop: z
    .enum(['off', 'optional', 'required'])
    .default('off')
    .describe(
      'Binds a new session’s refresh token to the key of its DPoP proof; `required` refuses a sign-in with none.',
    ),
};

type ClientSettings = z.output<z.ZodObject<typeof boxKeyFields>> & { grants: string[] };

/** Each reads on from `clients[N]`. */
export function* boxKeyWarnings({ dpop, box_key_audience, grants }: ClientSettings): Generator<string> {
  if (dpop !== 'off' && grants.includes('link_token')) {
    yield 'has dpop and the link_token grant. A link token is bound to no key, so whoever copies one off a box can sign in with it. Remove the grant, or keep link tokens off the box.';
  }
  if (dpop !== 'off' && !grants.includes('refresh_token')) {
    yield 'has dpop but no refresh_token grant, so there is nothing to bind. Access tokens are never bound.';
  }
  if (box_key_audience && !grants.includes('box_key')) {
    yield 'has no box_key grant, so its box_key_audience does nothing.';
  }
}
