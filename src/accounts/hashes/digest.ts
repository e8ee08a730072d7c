import { hash, timingSafeEqual } from 'node:crypto';
import { fromBase64, type Hash } from './hash.js';

const DIGEST_BYTES: Record<string, number> = { md5: 16, sha1: 20, sha256: 32, sha384: 48, sha512: 64 };

const LDAP = /^\{(S?)(MD5|SHA(?:256|384|512)?)\}(.+)$/i;
const DJANGO = /^(md5|sha1)\$([^$]*)\$([0-9a-f]+)$/;
/** The braces are part of the salt. */
const SPRING = /^\{(MD5|SHA-1|SHA-256)\}(\{[^}]*\})?((?:[0-9a-f]{2}){16,})$/;
const SPRING_STANDARD = /^\{sha256\}([0-9a-f]{16})([0-9a-f]{64})$/;

interface Parts {
  algorithm: string;
  digest: Buffer;
  /** The salt, on one side of the password or the other. */
  before?: Buffer;
  after?: Buffer;
  rounds?: number;
  kind?: string;
}

/** `{SSHA}` and its kin hold the digest and then the salt. Without the first S there is no salt. */
function fromLdap(text: string): Parts | undefined {
  const [, salted, name = '', encoded = ''] = LDAP.exec(text) ?? [];
  // With the salt last and of any length, only the padding can show that the end is missing.
  const bytes = encoded.length % 4 === 0 ? fromBase64(encoded) : undefined;
  const algorithm = name.toLowerCase().replace(/^sha$/, 'sha1');
  const after = bytes?.subarray(DIGEST_BYTES[algorithm]);
  if (!bytes?.length || Boolean(after?.length) !== Boolean(salted)) return undefined;
  const kind = salted && algorithm !== 'md5' ? 'ssha' : undefined;
  return { algorithm, digest: bytes.subarray(0, DIGEST_BYTES[algorithm]), after, kind };
}

function fromDjango(text: string): Parts | undefined {
  const [, algorithm, salt = '', hex = ''] = DJANGO.exec(text) ?? [];
  return algorithm ? { algorithm, digest: Buffer.from(hex, 'hex'), before: Buffer.from(salt) } : undefined;
}

function fromSpring(text: string): Parts | undefined {
  const [, name, salt = '', hex = ''] = SPRING.exec(text) ?? [];
  if (!name) return undefined;
  return { algorithm: name.toLowerCase().replace('-', ''), digest: Buffer.from(hex, 'hex'), after: Buffer.from(salt) };
}

function fromSpringStandard(text: string): Parts | undefined {
  const [, salt, hex = ''] = SPRING_STANDARD.exec(text) ?? [];
  if (!salt) return undefined;
  const [digest, before] = [Buffer.from(hex, 'hex'), Buffer.from(salt, 'hex')];
  return { algorithm: 'sha256', digest, before, rounds: 1024, kind: 'sha256 1024' };
}

/** A plain MD5 or SHA of the password and its salt, which takes next to no time. */
export function digestHash(text: string): Hash | undefined {
  const parts = fromSpringStandard(text) ?? fromSpring(text) ?? fromDjango(text) ?? fromLdap(text);
  if (!parts) return undefined;
  const { algorithm, digest, before = Buffer.alloc(0), after = Buffer.alloc(0), rounds = 1, kind = 'digest' } = parts;
  return {
    family: 'digest',
    kind,
    work: (rounds - 1) / 10_000,
    usable: digest.length === DIGEST_BYTES[algorithm],
    async verify(secret) {
      let bytes: Buffer = Buffer.concat([before, Buffer.from(secret), after]);
      for (let round = 0; round < rounds; round++) bytes = hash(algorithm, bytes, 'buffer');
      return timingSafeEqual(bytes, digest);
    },
    isExact: () => true,
  };
}
