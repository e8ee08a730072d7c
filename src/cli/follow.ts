import type { Command } from 'commander';
import { resumeFollowing, signOutCount } from '../auth/follow/brake.js';
import { followStatus, isFollowed } from '../auth/follow/status.js';
import type { Config } from '../config/schema.js';
import type { ProviderConfig } from '../config/upstream.js';
import type { OpenContext } from '../server/context.js';
import { isoTime, printRecords, seconds, withContext } from './common.js';

const PROVIDER = 'a provider’s id; without it, every one that has follow or signals';

function followed({ providers }: Config, id: string | undefined): ProviderConfig[] {
  const all = providers.filter(isFollowed);
  if (all.length === 0) throw new Error('no provider in the config has follow or signals');
  const named = all.filter((one) => id === undefined || one.id === id);
  if (named.length === 0) throw new Error(`${id} is not followed. These are: ${all.map((one) => one.id).join(', ')}`);
  return named;
}

async function statusOf(context: OpenContext, provider: ProviderConfig) {
  const { state, lagSeconds } = await followStatus(context, provider);
  const { signOuts, maxSignOuts } = await signOutCount(context, provider, state);
  return {
    provider: provider.id,
    braked: state.brakedAt !== undefined,
    braked_at: isoTime(state.brakedAt),
    sign_outs: signOuts,
    max_sign_outs: maxSignOuts,
    lag_seconds: lagSeconds,
    events_read_at: provider.follow?.events ? isoTime(state.readAt) : undefined,
  };
}

export function addFollow(program: Command): void {
  const follow = program.command('follow').description('see and resume the following of providers');
  follow
    .command('status')
    .argument('[provider]', PROVIDER)
    .description('show whether the brake is on, the sign-outs in this window, and the lag')
    .option('--json', 'as a JSON array')
    .action((id: string | undefined, { json }: { json?: boolean }, command: Command) =>
      withContext(command, async (context) => {
        const rows = await Promise.all(followed(context.config, id).map((one) => statusOf(context, one)));
        printRecords(rows, json, (row) => row, {
          PROVIDER: (row) => row.provider,
          STATE: (row) => (row.braked ? `stopped by the brake at ${row.braked_at}` : 'following'),
          'SIGN-OUTS': (row) => `${row.sign_outs} of ${row.max_sign_outs || 'any number'}`,
          LAG: (row) => `${row.lag_seconds} s`,
          'EVENTS READ': (row) => row.events_read_at,
        });
        if (!json && rows.some((row) => row.braked))
          console.log('\nFind out why the provider signs so many out, then run "sofakey follow resume".');
      }),
    );
  follow
    .command('resume')
    .argument('[provider]', PROVIDER)
    .description('lift the brake on every replica; each account that it held is checked afresh')
    .option(
      '--allow <accounts>',
      'lets this many be signed out in the next limits.window, in place of max_sign_outs',
      seconds(1),
    )
    .action((id: string | undefined, { allow }: { allow?: number }, command: Command) =>
      withContext(command, async (context) => {
        for (const provider of followed(context.config, id)) {
          const wasSet = await resumeFollowing(context, provider.id, allow);
          const allowance = allow === undefined ? '' : ` It may sign out ${allow} accounts in the next window.`;
          console.log(`Following ${provider.id} ${wasSet ? 'has resumed' : 'had not stopped'}.${allowance}`);
        }
      }),
    );
}
