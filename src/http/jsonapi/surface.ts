import type { Core } from '../../auth/core.js';
import { openCors } from '../reply.js';
import type { Surface } from '../route.js';
import { deviceRoutes } from './device.js';
import { platformErrors } from './documents.js';
import { profilesRoute } from './profiles.js';
import { sessionRoutes } from './sessions.js';
import { tokenRoutes } from './tokens.js';

export function platformSurface(core: Core): Surface {
  return {
    ...platformErrors('Platform API'),
    headers: openCors,
    routes: [...tokenRoutes(core), ...deviceRoutes(core), profilesRoute(core), ...sessionRoutes(core)],
  };
}
