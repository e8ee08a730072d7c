import { queryOf } from '../input.js';
import type { Context } from '../route.js';

/**
 * What decides a page's brand and language, besides its address and the browser. It is carried from page to page in
 * the query, and grants nothing: anyone may see any brand's pages.
 */
export type Look = { client_id?: string; ui_locales?: string };

const looks = new WeakMap<Context, Look>();

export function lookIn(params: URLSearchParams): Look {
  return { client_id: params.get('client_id') ?? undefined, ui_locales: params.get('ui_locales')?.slice(0, 100) };
}

export function lookOf(ctx: Context): Look {
  return looks.get(ctx) ?? lookIn(queryOf(ctx));
}

/** For the rest of this request, as when a code has shown which client it is for. */
export function setLook(ctx: Context, { client_id, ui_locales }: Look): void {
  const earlier = lookOf(ctx);
  looks.set(ctx, { client_id: client_id ?? earlier.client_id, ui_locales: ui_locales ?? earlier.ui_locales });
}
