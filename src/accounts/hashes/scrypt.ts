import { type ScryptOptions, scrypt, timingSafeEqual } from 'node:crypto';
import { promisify } from 'node:util';
import { fromBase64, type Hash } from './hash.js';

const MAX_BYTES = 256 * 2 ** 20;
const MAX_BYTES_IN_ALL = 2 * 2 ** 30;
/** Filling and reading this much takes about as long as our own hash. */
const BYTES_PER_WORK = 8 * 2 ** 20;
const KEY_BYTES = [16, 32, 64];

/** Its salt is text, used as it stands. */
const DJANGO = /^scrypt\$(\d{1,9})\$([^$]+)\$(\d{1,3})\$(\d{1,3})\$([^$]+)$/;
/** The first number has a byte each for the logarithm of N, for r and for p. */
const SPRING = /^\{scrypt(?:@[\w.]+)?\}\$([0-9a-f]{5,6})\$([^$]+)\$([^$]+)$/;

const derive = promisify<string, Buffer, number, ScryptOptions, Buffer>(scrypt);

interface Parts {
  N: number;
  r: number;
  p: number;
  salt?: Buffer;
  key?: Buffer;
}

function fromDjango(text: string): Parts | undefined {
  const [, N, salt = '', r, p, key] = DJANGO.exec(text) ?? [];
  return key ? { N: Number(N), r: Number(r), p: Number(p), salt: Buffer.from(salt), key: fromBase64(key) } : undefined;
}

function fromSpring(text: string): Parts | undefined {
  const [, costs = '', salt = '', key] = SPRING.exec(text) ?? [];
  const [logN = 0, r = 0, p = 0] = Buffer.from(costs.padStart(6, '0'), 'hex');
  return key ? { N: 2 ** logN, r, p, salt: fromBase64(salt), key: fromBase64(key) } : undefined;
}

export function scryptHash(text: string): Hash | undefined {
  const parts = fromDjango(text) ?? fromSpring(text);
  if (!parts?.salt || !parts.key) return undefined;
  const { N, r, p, salt, key } = parts;
  const bytes = 128 * N * r;
  // RFC 7914, section 2.
  const isValid = N > 1 && Number.isInteger(Math.log2(N)) && N < 2 ** (16 * r) && p > 0;
  return {
    family: 'scrypt',
    kind: `scrypt N=${N},r=${r},p=${p}`,
    work: (bytes * p) / BYTES_PER_WORK,
    usable: isValid && bytes <= MAX_BYTES && bytes * p <= MAX_BYTES_IN_ALL && KEY_BYTES.includes(key.length),
    verify: async (secret) =>
      timingSafeEqual(await derive(secret, salt, key.length, { N, r, p, maxmem: 2 * MAX_BYTES }), key),
    // It begins with HMAC, which pads its key with NULs.
    isExact: (password) => !password.endsWith('\0'),
  };
}
