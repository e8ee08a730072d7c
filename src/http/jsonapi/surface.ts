import { openCors } from '../reply.js';
import type { Surface } from '../route.js';
import { boxRoutes } from './boxes.js';
import { deviceRoutes } from './device.js';
import { platformErrors } from './documents.js';
import { profileRoutes } from './profiles.js';
import { sessionRoutes } from './sessions.js';
import { tokenRoutes } from './tokens.js';
import { userRoutes } from './users.js';

export function platformSurface(): Surface {
  return {
    ...platformErrors('Platform API'),
    headers: openCors,
    routes: [
      ...tokenRoutes(),
      ...deviceRoutes(),
      ...profileRoutes(),
      ...sessionRoutes(),
      ...boxRoutes(),
      ...userRoutes(),
    ],
  };
}
