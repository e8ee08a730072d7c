import { z } from 'zod';
import type { Core } from '../auth/core.js';
import { unavailable } from '../auth/errors.js';
import { platformErrors } from './jsonapi/documents.js';
import { openCors, send } from './reply.js';
import type { Route, Surface } from './route.js';

export const HEALTH_PATHS = ['/healthz', '/readyz'] as const;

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
  // Probes that arrive together share one check, since nothing else bounds their number.
  let checking: Promise<unknown> | undefined;
  async function ready(): Promise<void> {
    if (stopping.aborted) throw unavailable('stopping');
    // An operator's own account service need not offer gRPC health checks, but it must answer this.
    checking ??= Promise.all([core.store.devices.peek('readiness'), core.accounts.get('0')]).finally(() => {
      checking = undefined;
    });
    await checking;
  }
  return {
    ...platformErrors('Operations'),
    neverShed: true,
    headers: openCors,
    routes: [
      probe(HEALTH_PATHS[0], 'Whether the process is alive', async () => {}),
      probe(HEALTH_PATHS[1], 'Whether the store and the account service answer', ready),
    ],
  };
}
