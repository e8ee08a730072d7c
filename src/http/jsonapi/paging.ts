import { z } from 'zod';
import { DEFAULT_PAGE_SIZE, MAX_PAGE_SIZE, type PageRequest } from '../../auth/paging.js';
import { PLATFORM_ROOT, publicUrl } from '../../config/paths.js';
import { queryOf } from '../input.js';
import type { Context } from '../route.js';

export const pageQuery = {
  'page[size]': z
    .string()
    .regex(/^[1-9]\d{0,8}$/, 'must be a whole number from 1')
    .optional()
    .describe(`Default ${DEFAULT_PAGE_SIZE}; cut to ${MAX_PAGE_SIZE}.`),
  'page[after]': z.string().min(1).optional().describe('A cursor. Follow `links.next` rather than build one.'),
};

export function pageOf(query: Partial<Record<keyof typeof pageQuery, string>>): PageRequest {
  return { size: Number(query['page[size]'] ?? 0), cursor: query['page[after]'] };
}

/** The request's own query at the next cursor, if there is one. `path` is under the platform API's root. */
export function nextLink(ctx: Context, path: string, cursor: string | undefined): string | undefined {
  if (!cursor) return undefined;
  const query = queryOf(ctx);
  query.set('page[after]', cursor);
  return publicUrl(ctx.core.config.issuer, `${PLATFORM_ROOT}${path}?${query}`);
}
