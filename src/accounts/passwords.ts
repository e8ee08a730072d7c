import { hash } from '@node-rs/argon2';
import { argon2Hash, OWN_COST } from './hashes/argon2.js';
import { bcryptHash, MAX_BCRYPT_COST } from './hashes/bcrypt.js';
import { digestHash } from './hashes/digest.js';
import type { Hash } from './hashes/hash.js';
import { commonForm } from './hashes/labels.js';
import { MAX_PBKDF2_ROUNDS, pbkdf2Hash } from './hashes/pbkdf2.js';
import { scryptHash } from './hashes/scrypt.js';

export const OWN_KIND: string = `argon2id v=19 m=${OWN_COST.memoryCost},t=${OWN_COST.timeCost},p=${OWN_COST.parallelism}`;

export const USABLE_HASHES: string = `a whole hash: argon2 or scrypt (up to 256 MiB), bcrypt (cost up to ${MAX_BCRYPT_COST}), PBKDF2 (up to ${MAX_PBKDF2_ROUNDS} rounds), SHA or MD5, as Django, Spring Security, OpenLDAP or ASP.NET Identity writes it (see docs/accounts.md)`;

function parse(written: string): Hash | undefined {
  const text = commonForm(written);
  return bcryptHash(text) ?? pbkdf2Hash(text) ?? scryptHash(text) ?? digestHash(text) ?? argon2Hash(text);
}

export function storedHash(text: string): Hash {
  const parsed = parse(text);
  if (!parsed) throw new Error('a stored hash is of no known kind');
  return parsed;
}

/** The algorithm and cost of a hash, without its salt. */
export const hashKind = (passwordHash: string): string => storedHash(passwordHash).kind;

/** Whether we can check passwords against a hash from elsewhere, and within the time that a login has. */
export const isUsableHash = (passwordHash: string): boolean => parse(passwordHash)?.usable ?? false;

/** `pepper` is for PINs, which are too short for any cost to protect in a stolen copy of the store. */
export function hashSecret(secret: string, pepper?: Buffer): Promise<string> {
  return hash(secret, { ...OWN_COST, secret: pepper });
}

export function verifySecret(secret: string, stored: string, pepper?: Buffer): Promise<boolean> {
  return storedHash(stored).verify(secret, pepper);
}

/** Whether a match with this hash shows that this is the very password. */
export const matchIsExact = (password: string, stored: string): boolean => storedHash(stored).isExact(password);
