import { AuthError } from './errors.js';
import type { Position } from './records.js';

export const DEFAULT_PAGE_SIZE = 50;
export const MAX_PAGE_SIZE = 200;

export interface PageRequest {
  size?: number;
  cursor?: string;
}

export interface Page<Item> {
  items: Item[];
  /** The cursor of the next page, if there is one. */
  next?: string;
}

export function toCursor({ at, id }: Position): string {
  return Buffer.from(`${at}:${id}`).toString('base64url');
}

export function fromCursor(cursor: string): Position {
  const [, at, id] = /^(\d{1,15}):(\P{Cc}*)$/u.exec(Buffer.from(cursor, 'base64url').toString()) ?? [];
  if (id === undefined) throw new AuthError('invalid_request', 'The cursor or page token is not one that we gave out.');
  return { at: Number(at), id };
}

export async function readPage<Item>(
  { size, cursor }: PageRequest,
  read: (after: Position | undefined, limit: number) => Promise<Item[]>,
  positionOf: (item: Item) => Position,
): Promise<Page<Item>> {
  if (size && size < 0) throw new AuthError('invalid_request', 'The page_size must not be negative.');
  const limit = Math.min(size || DEFAULT_PAGE_SIZE, MAX_PAGE_SIZE);
  const found = await read(cursor ? fromCursor(cursor) : undefined, limit + 1);
  const items = found.slice(0, limit);
  const last = items.at(-1);
  return { items, next: last && found.length > limit ? toCursor(positionOf(last)) : undefined };
}

export async function allPages<Item>(read: (page: PageRequest) => Promise<Page<Item>>): Promise<Item[]> {
  const all: Item[] = [];
  let cursor: string | undefined;
  do {
    const page = await read({ size: MAX_PAGE_SIZE, cursor });
    all.push(...page.items);
    cursor = page.next;
  } while (cursor);
  return all;
}
