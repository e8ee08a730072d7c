import { randomUUID } from 'node:crypto';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { z } from 'zod';
import { after } from '../auth/time.js';
import type { Config } from '../config/schema.js';
import { WEBHOOK_EVENTS, type WebhookConfig, type WebhookEvent } from '../config/webhooks.js';
import { channelsOf } from '../webhooks/context.js';
import { post } from '../webhooks/post.js';
import { replaySpan, replayWaiting } from '../webhooks/replay.js';
import { type ChannelStatus, webhookStatus } from '../webhooks/status.js';
import { configOf, isoTime, printRecords, withContext } from './common.js';

const ID = 'the id of a webhook in the config';

function webhookNamed({ webhooks }: Config, id: string): WebhookConfig {
  const found = webhooks.find((webhook) => webhook.id === id);
  if (found) return found;
  throw new Error(`no webhook has the id ${id}. The config has ${webhooks.map((one) => one.id).join(', ') || 'none'}.`);
}

function moment(text: string): number {
  if (z.union([z.iso.date(), z.iso.datetime({ offset: true })]).safeParse(text).success) return Date.parse(text);
  throw new InvalidArgumentError('It must be a day (UTC) or a time with its zone, such as 2027-01-31T18:00:00Z.');
}

function statusJson({ channel, sender, lag, retries, oldestRetry, lastDeliveredAt, lastFailure }: ChannelStatus) {
  return {
    webhook: channel.webhook.id,
    event: channel.event,
    sender: sender ?? null,
    lag_seconds: lag ?? null,
    retries,
    oldest_retry_seconds: oldestRetry,
    last_delivered_at: isoTime(lastDeliveredAt) ?? null,
    last_failure_at: isoTime(lastFailure?.at) ?? null,
    last_failure: lastFailure?.cause ?? null,
  };
}

function showStatus({ json }: { json?: boolean }, command: Command): Promise<void> {
  return withContext(command, async (context) => {
    const statuses = await webhookStatus(context);
    if (statuses.length === 0 && !json) return console.log('The config has no webhooks.');
    printRecords(statuses, json, statusJson, {
      WEBHOOK: ({ channel }) => channel.webhook.id,
      EVENT: ({ channel }) => channel.event,
      SENDER: ({ sender }) => sender ?? 'none',
      BEHIND: ({ lag }) => (lag === undefined ? 'not started' : `${lag} s`),
      RETRIES: ({ retries }) => String(retries),
      'LAST DELIVERED': ({ lastDeliveredAt }) => isoTime(lastDeliveredAt),
      'LAST FAILURE': ({ lastFailure }) => lastFailure && `${isoTime(lastFailure.at)} ${lastFailure.cause}`,
    });
  });
}

async function sendTest(id: string, _options: object, command: Command): Promise<void> {
  const webhook = webhookNamed(configOf(command).config, id);
  // A type of its own, so that no receiver takes it for news of a subscriber.
  const message = { id: `msg_${randomUUID()}`, type: 'webhook.test', at: Date.now(), data: { webhook: id } };
  const { outcome, detail } = await post(webhook, message);
  if (outcome !== 'delivered') throw new Error(`${id} did not take the test event: ${detail}`);
  console.log(`${id} took the test event: ${detail}`);
}

interface ReplayOptions {
  since?: number;
  until?: number;
  event?: WebhookEvent;
}

function replay(id: string, { since, until, event }: ReplayOptions, command: Command): Promise<void> {
  if (since === undefined && until !== undefined) throw new Error('--until needs --since');
  if (since !== undefined && since >= (until ?? Date.now()))
    throw new Error(`--since must be ${until === undefined ? 'in the past' : 'before --until'}`);
  return withContext(command, async (context) => {
    const channels = channelsOf(webhookNamed(context.config, id)).filter((one) => !event || one.event === event);
    if (channels.length === 0) throw new Error(`${id} is not sent ${event}. Add that to its events first.`);
    const now = await context.store.sessions.time();
    const keptFrom = after(now, -context.config.revocations.retention);
    if (since !== undefined && since < keptFrom)
      console.error(`Events from before ${isoTime(keptFrom)} are past revocations.retention, and are left out.`);
    for (const channel of channels) {
      const count = await (since === undefined
        ? replayWaiting(context, channel)
        : replaySpan(context, channel, Math.max(since, keptFrom), until ?? now));
      console.log(`Queued ${count} ${channel.event} ${count === 1 ? 'event' : 'events'} for ${id}`);
    }
  });
}

export function addWebhooks(program: Command): void {
  const webhooks = program.command('webhooks').description('watch, test and replay the webhooks');
  webhooks
    .command('status')
    .description('show how far each webhook has got, and its last failure')
    .option('--json', 'as a JSON array')
    .action(showStatus);
  webhooks
    .command('test')
    .argument('<id>', ID)
    .description('post one signed webhook.test event from here, and show the answer')
    .action(sendTest);
  webhooks
    .command('replay')
    .argument('<id>', ID)
    .description('have the servers retry the failed events now; with --since, send all events from then on again')
    .option('--since <time>', 'a day (UTC), or a time such as 2027-01-31T18:00:00Z', moment)
    .option('--until <time>', 'only events from before this', moment)
    .addOption(new Option('--event <type>', 'only events of this type').choices(WEBHOOK_EVENTS))
    .action(replay);
}
