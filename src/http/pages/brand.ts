import { readFileSync } from 'node:fs';
import { extname } from 'node:path';
import { IMAGE_TYPES } from '../../config/brands.js';
import { pathPrefix } from '../../config/paths.js';
import type { Config } from '../../config/schema.js';
import { packageFile } from '../../system/package-file.js';
import { readBytes } from '../../text/decode.js';
import { send } from '../reply.js';
import type { Route } from '../route.js';

const CACHE_SECONDS = 300;
const STYLE_PATH = '/assets/style.css';
const LOGO_PATH = '/assets/logo';

export interface Brand {
  name: string;
  styleUrl: string;
  logoUrl?: string;
  /** Where the pages' CSP lets images come from. */
  imageSource: string;
  routes: Route[];
}

/** Black or white, whichever reads better on this colour. One of them always reaches WCAG's 4.5 to 1. */
function inkOn(color: string): string {
  const hex = color.length === 4 ? color.replace(/\w/g, '$&$&') : color;
  const linear = (at: number): number => {
    const channel = Number.parseInt(hex.slice(at, at + 2), 16) / 255;
    return channel <= 0.04045 ? channel / 12.92 : ((channel + 0.055) / 1.055) ** 2.4;
  };
  return 0.2126 * linear(1) + 0.7152 * linear(3) + 0.0722 * linear(5) > 0.179 ? '#000' : '#fff';
}

export function assetRoute(path: string, mediaType: string, content: string | Buffer): Route {
  return { method: 'GET', path, handle: (ctx) => send(ctx, 200, mediaType, content, CACHE_SECONDS) };
}

export function loadBrand({ issuer, pages }: Config): Brand {
  const { name, logo, color } = pages.brand;
  const prefix = pathPrefix(issuer);
  const style = `:root { --brand: ${color}; --on-brand: ${inkOn(color)}; }\n${readFileSync(packageFile('web/style.css'))}`;
  const brand = {
    name,
    styleUrl: prefix + STYLE_PATH,
    imageSource: "'self'",
    routes: [assetRoute(STYLE_PATH, 'text/css; charset=utf-8', style)],
  };
  if (!logo) return brand;
  if (/^https?:\/\//.test(logo)) {
    return { ...brand, logoUrl: logo, imageSource: new URL(logo).origin };
  }
  const mediaType = IMAGE_TYPES[extname(logo).toLowerCase()] as string;
  return {
    ...brand,
    logoUrl: prefix + LOGO_PATH,
    routes: [...brand.routes, assetRoute(LOGO_PATH, mediaType, readBytes(logo))],
  };
}
