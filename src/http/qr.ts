import { z } from 'zod';
import type { Core } from '../auth/core.js';
import { completeUri, QR_PATH } from '../auth/device/start.js';
import { AuthError } from '../auth/errors.js';
import { checkParams, queryOf } from './input.js';
import { platformErrors } from './jsonapi/documents.js';
import { openCors, send } from './reply.js';
import type { Route, Surface } from './route.js';

const query = z.object({
  client_id: z.string().min(1),
  user_code: z.string().regex(/^[A-Z0-9-]{1,40}$/, 'must be a user code as the box was given it'),
});

const MEDIA_TYPES = { png: 'image/png', svg: 'image/svg+xml' } as const;

async function draw(format: keyof typeof MEDIA_TYPES, text: string): Promise<Buffer | string> {
  const { default: qrcode } = await import('qrcode');
  if (format === 'svg') return qrcode.toString(text, { type: 'svg', margin: 4 });
  // Trying every PNG filter on every row costs several times the rest, and saves little on a grid of two colours.
  const rendererOpts = { filterType: 2, deflateLevel: 1 };
  return qrcode.toBuffer(text, { margin: 4, scale: 8, rendererOpts });
}

/** It reads nothing from the store, so the image cannot tell whether a code is live. */
function qrRoute(core: Core, format: keyof typeof MEDIA_TYPES): Route {
  const mediaType = MEDIA_TYPES[format];
  return {
    method: 'GET',
    path: `${QR_PATH}.${format}`,
    operation: {
      id: `qr_${format}`,
      summary: `A QR code of verification_uri_complete, as ${format.toUpperCase()}`,
      query,
      replies: { 200: { description: 'The image, whether or not the code is live.', mediaType } },
      errors: ['not_found'],
    },
    async handle(ctx) {
      const { client_id, user_code } = checkParams(query, queryOf(ctx));
      const client = core.clients.get(client_id);
      if (!client?.device.verification_uri) throw new AuthError('not_found', 'The client_id has no verification_uri.');
      send(ctx, 200, mediaType, await draw(format, completeUri(client, user_code)));
    },
  };
}

export function qrSurface(core: Core): Surface {
  return { ...platformErrors('QR codes'), headers: openCors, routes: [qrRoute(core, 'png'), qrRoute(core, 'svg')] };
}
