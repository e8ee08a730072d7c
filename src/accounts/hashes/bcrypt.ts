import { hash } from 'node:crypto';
import bcrypt from 'bcrypt';
import type { Hash } from './hash.js';

export const MAX_BCRYPT_COST = 16;

/** Bare, or behind the scheme that LDAP servers and Spring Security write. */
function plainBcrypt(text: string): Hash | undefined {
  const [, bare, digits] =
    /^(?:\{(?:BCRYPT|bcrypt|CRYPT|crypt)\})?(\$2[aby]\$(\d\d)\$[./A-Za-z0-9]{53})$/.exec(text) ?? [];
  if (!bare) return undefined;
  const cost = Number(digits);
  return {
    family: 'bcrypt',
    kind: `bcrypt ${digits}`,
    work: 2 ** (cost - 8),
    usable: cost >= 4 && cost <= MAX_BCRYPT_COST,
    // PHP's $2y$ is $2b$ under another name, which the library does not know.
    verify: (secret) => bcrypt.compare(secret, bare.replace(/^\$2y/, '$$2b')),
    // bcrypt reads 72 bytes, and repeats a shorter password with a NUL between.
    isExact: (password) => Buffer.byteLength(password) < 72 && !password.includes('\0'),
  };
}

/** Django's `bcrypt_sha256` hands bcrypt the password's SHA-256, so all of a long password counts. */
export function bcryptHash(text: string): Hash | undefined {
  const inner = text.replace(/^bcrypt_sha256\$/, '');
  const plain = plainBcrypt(inner);
  if (!plain || inner === text) return plain;
  return {
    ...plain,
    kind: plain.kind.replace('bcrypt', 'bcrypt-sha256'),
    verify: (secret) => plain.verify(hash('sha256', secret)),
    isExact: () => true,
  };
}
