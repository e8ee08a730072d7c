import { readdirSync, statSync } from 'node:fs';
import { extname, join } from 'node:path';
import { AuthError } from '../../auth/errors.js';
import { sha256 } from '../../auth/secrets.js';
import { IMAGE_TYPES } from '../../config/brands.js';
import { readBytes } from '../../text/decode.js';
import { send } from '../reply.js';
import type { Route } from '../route.js';
import { allowImageStyles } from './security.js';

const CACHE_SECONDS = 300;
const ROOT = '/assets';

export const CSS = 'text/css; charset=utf-8';

/** Only these are served from a brand's folder, so a stray key or backup in it stays private. */
const MEDIA_TYPES: Record<string, string> = {
  ...IMAGE_TYPES,
  '.avif': 'image/avif',
  '.ico': 'image/x-icon',
  '.css': CSS,
  '.woff2': 'font/woff2',
  '.woff': 'font/woff',
  '.ttf': 'font/ttf',
  '.otf': 'font/otf',
};

const mediaTypeOf = (file: string): string | undefined => MEDIA_TYPES[extname(file).toLowerCase()];

export function assetRoute(path: string, mediaType: string, content: string | Buffer): Route {
  return { method: 'GET', path, handle: (ctx) => send(ctx, 200, mediaType, content, CACHE_SECONDS) };
}

/** The files under `/assets`. All are read at the start and at a reload, so no request names a file on disk. */
export class Assets {
  readonly #files = new Map<string, { mediaType: string; content: string | Buffer }>();

  /** Gives the path to link to. It changes with the content, so a browser never pairs a new page with an old file. */
  add(name: string, mediaType: string, content: string | Buffer): string {
    this.#files.set(name, { mediaType, content });
    const version = sha256(content.toString('base64')).toString('hex').slice(0, 8);
    return `${ROOT}/${name.split('/').map(encodeURIComponent).join('/')}?v=${version}`;
  }

  addFile(name: string, file: string, mediaType = mediaTypeOf(file)): string {
    return this.add(name, mediaType ?? 'application/octet-stream', readBytes(file));
  }

  /** Follows links, since Kubernetes mounts a ConfigMap as links into a hidden folder. */
  addFolder(name: string, folder: string): void {
    for (const entry of readdirSync(folder).filter((one) => !one.startsWith('.'))) {
      const file = join(folder, entry);
      if (statSync(file).isDirectory()) this.addFolder(`${name}/${entry}`, file);
      else if (mediaTypeOf(file)) this.addFile(`${name}/${entry}`, file);
    }
  }

  readonly route: Route = {
    method: 'GET',
    path: `${ROOT}/*name`,
    handle: (ctx) => {
      const file = this.#files.get(ctx.params.name ?? '');
      if (!file) throw new AuthError('not_found');
      allowImageStyles(ctx);
      send(ctx, 200, file.mediaType, file.content, CACHE_SECONDS);
    },
  };
}
