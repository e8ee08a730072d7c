import { z } from 'zod';
import type { Core } from '../auth/core.js';
import { AuthError } from '../auth/errors.js';
import { after } from '../auth/time.js';
import { platformErrors } from './jsonapi/documents.js';
import { openCors, send } from './reply.js';
import type { Route, Surface } from './route.js';

export const HEALTH_PATHS = ['/healthz', '/readyz'] as const;

const WRITE_CHECK_MS = 1000;

function probe(path: string, summary: string, test: () => Promise<unknown>): Route {
  return {
    method: 'GET',
    path,
    operation: {
      id: path.slice(1),
      summary,
      replies: {
        200: {
          description: 'It is.',
          mediaType: 'application/json',
          schema: z.strictObject({ status: z.literal('ok') }),
        },
      },
    },
    async handle(ctx) {
      await test();
      ctx.state.quiet = true;
      send(ctx, 200, 'application/json', '{"status":"ok"}');
    },
  };
}

export function healthSurface(core: Core, stopping: AbortSignal): Surface {
  // Anyone may ask. So probes that arrive together share one check, and a write that worked vouches for a while.
  let checking: Promise<unknown> | undefined;
  let writableUntil = 0;
  async function checkWritable(): Promise<void> {
    if (performance.now() < writableUntil) return;
    const now = core.now();
    // A counter takes the most that any write asks of the store: on MongoDB, an upsert by a pipeline.
    await core.store.counters.add('readiness', now, after(now, 60));
    writableUntil = performance.now() + WRITE_CHECK_MS;
  }
  async function ready(): Promise<void> {
    // With no cause, so that a rollout is not logged as a fault.
    if (stopping.aborted)
      throw new AuthError('temporarily_unavailable', 'This process is stopping.', { retryAfter: 1 });
    checking ??= Promise.all([core.store.counters.find('readiness'), checkWritable(), core.accounts.ping()]).finally(
      () => {
        checking = undefined;
      },
    );
    await checking;
  }
  return {
    ...platformErrors('Operations'),
    neverShed: true,
    headers: openCors,
    routes: [
      probe(HEALTH_PATHS[0], 'Whether the process is alive', async () => {}),
      probe(HEALTH_PATHS[1], 'Whether the store can be read and written, and the account service answers', ready),
    ],
  };
}
