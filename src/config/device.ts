import { z } from 'zod';
import { DAY, flag, whole } from './fields.js';

export const userCode = z.strictObject({
  alphabet: z
    .string()
    .regex(/^(?!.*(.).*\1)[A-Z0-9]{2,}$/, 'must be two or more different characters from A-Z and 0-9')
    .default('BCDFGHJKMNPQRSTVWXZ3479')
    .describe('The characters that the code on a TV’s screen is drawn from.'),
  length: whole(1, 32).default(8).describe('How many characters a user code has.'),
});

export const device = z.strictObject({
  code_lifetime: whole(1, DAY).default(1800).describe('How long a box’s codes last.'),
  interval: whole(1, 3600).default(5).describe('How long a box should wait between polls.'),
  verification_uri: z
    .string()
    .trim()
    .refine((uri) => uri === '' || (/^https?:\/\/[^#\s]+$/.test(uri) && URL.canParse(uri)), {
      message: 'must be an http(s) URL with no fragment, or ""',
    })
    .optional()
    .describe('Where the viewer enters the code. Unset: the hosted page, or "" where pages are off.'),
  user_code: userCode.prefault({}),
  redeem_retry_window: whole(0, 600)
    .default(0)
    .describe(
      'How long a box may repeat the poll that gave it tokens, in case that reply was lost. Its first refresh ends this sooner.',
    ),
  one_session_per_serial: flag
    .default(false)
    .describe('A box that signs in again with the same `serial_number` replaces its earlier session.'),
  visit_lifetime: whole(0, 365 * DAY)
    .default(DAY)
    .describe(
      'How long a TV stays signed in when the viewer ticks “I am visiting” on the consent page. With 0, the page does not offer it.',
    ),
});
