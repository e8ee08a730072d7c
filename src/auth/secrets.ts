import { hash, hkdfSync, randomFillSync, timingSafeEqual } from 'node:crypto';

const SECRET_BYTES = 32;
// Drawn 128 at a time, as Node does for randomUUID: the call costs more than the bytes.
const pool = Buffer.alloc(128 * SECRET_BYTES);
let used = pool.length;

/** 256 random bits, as 43 URL-safe characters. */
export function randomSecret(): string {
  if (used === pool.length) {
    randomFillSync(pool);
    used = 0;
  }
  used += SECRET_BYTES;
  return pool.toString('base64url', used - SECRET_BYTES, used);
}

export const sha256 = (text: string): Buffer => hash('sha256', text, 'buffer');

/** Compares in a time that says nothing of either text. */
export const sameSecret = (one: string, other: string): boolean => timingSafeEqual(sha256(one), sha256(other));

/** A 256-bit key for one purpose (RFC 5869). */
export function deriveKey(secret: string | Buffer, purpose: string): Buffer {
  return Buffer.from(hkdfSync('sha256', secret, '', `sofakey ${purpose}`, 32));
}
