import { z } from 'zod';
import { name, oneOrMore, secureUrl, whole } from './fields.js';

export const WEBHOOK_EVENTS = ['box.signed_in', 'session.ended'] as const;

export type WebhookEvent = (typeof WEBHOOK_EVENTS)[number];

const PREFIX = 'whsec_';
const MIN_SECRET_BYTES = 24;

function isSigningSecret(text: string): boolean {
  const encoded = text.slice(PREFIX.length);
  return (
    text.startsWith(PREFIX) &&
    z.base64().safeParse(encoded).success &&
    Buffer.from(encoded, 'base64').length >= MIN_SECRET_BYTES
  );
}

const signingSecret = z
  .string()
  .trim()
  .refine(
    isSigningSecret,
    `must be ${PREFIX} and then ${MIN_SECRET_BYTES} or more bytes in base64, as from: echo "${PREFIX}$(openssl rand -base64 32)"`,
  );

const webhook = z.strictObject({
  id: name
    .regex(/^[\w-]{1,64}$/, 'must be letters, digits, - and _')
    .describe(
      'The webhook’s name in commands and metrics. Its progress is stored under it, so a new id starts afresh.',
    ),
  url: secureUrl.describe('Where the webhook’s events are posted. It must be https unless loopback.'),
  secret: oneOrMore(signingSecret).describe(
    'Signs each event: `whsec_` and 24 or more random bytes in base64. During a change, list the old and the new.',
  ),
  events: oneOrMore(z.enum(WEBHOOK_EVENTS))
    .default([...WEBHOOK_EVENTS])
    .describe('The types of event that the webhook is sent.'),
  timeout: whole(1, 60).default(15).describe('How long the webhook’s endpoint may take to answer one event.'),
});

export const webhooks = z
  .array(webhook)
  .superRefine((all, context) => {
    for (const [index, { id }] of all.entries()) {
      if (all.findIndex((other) => other.id === id) === index) continue;
      context.addIssue({ code: 'custom', path: [index, 'id'], message: 'is a duplicate of an earlier webhook’s' });
    }
  })
  .default([]);

export type WebhookConfig = z.output<typeof webhook>;
