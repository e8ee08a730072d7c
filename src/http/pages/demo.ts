import { readFileSync } from 'node:fs';
import type { Config } from '../../config/schema.js';
import { packageFile } from '../../system/package-file.js';
import { platformErrors } from '../jsonapi/documents.js';
import type { Surface } from '../route.js';
import { assetRoute } from './assets.js';
import { demoHeaders } from './security.js';

const FILES = [
  ['/demo/tv', 'demo/tv.html', 'text/html'],
  ['/demo/box.js', 'box/box.js', 'text/javascript'],
  ['/demo/remote.js', 'demo/remote.js', 'text/javascript'],
  ['/demo/screens.js', 'demo/screens.js', 'text/javascript'],
  ['/demo/tv.js', 'demo/tv.js', 'text/javascript'],
  ['/demo/tv.css', 'demo/tv.css', 'text/css'],
] as const;

/** A small TV app, built on `sofakey/box`. It exists only when there is no config file. */
export function demoSurface({ issuer }: Config): Surface {
  return {
    ...platformErrors('Demo'),
    headers: demoHeaders(issuer),
    routes: FILES.map(([path, file, type]) =>
      assetRoute(path, `${type}; charset=utf-8`, readFileSync(packageFile(`web/${file}`))),
    ),
  };
}
