import { createPrivateKey, createPublicKey, type JsonWebKey, type KeyObject, X509Certificate } from 'node:crypto';

const MIN_RSA_BITS = 2048;
const MAX_RSA_BITS = 8192;
const PEM = /^-----BEGIN[^-]+-----([^-]*)-----END[^-]+-----$/;

/** What is wrong with a key. It reads on from the key's name, and quotes none of it. */
export interface KeyFault {
  fault: string;
}

const PRIVATE: KeyFault = { fault: 'is a private key, which must never leave the box. Give its public key' };
const UNREADABLE: KeyFault = { fault: 'is not a public key in PEM, base64 DER or JWK form. Was it cut short?' };

function attempt<Result>(read: () => Result): Result | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

function fromJwk(jwk: unknown): KeyObject | KeyFault {
  if (typeof jwk !== 'object' || jwk === null) return UNREADABLE;
  if ('d' in jwk || 'k' in jwk) return PRIVATE;
  return attempt(() => createPublicKey({ key: jwk as JsonWebKey, format: 'jwk' })) ?? UNREADABLE;
}

function fromDer(key: Buffer): KeyObject | KeyFault {
  const usual = attempt(() => createPublicKey({ key, format: 'der', type: 'spki' }));
  if (usual) return usual;
  // Before PKCS #1, since Node would read the public half out of a private key and say nothing.
  const privateTypes = ['pkcs8', 'pkcs1', 'sec1'] as const;
  if (privateTypes.some((type) => attempt(() => createPrivateKey({ key, format: 'der', type })))) return PRIVATE;
  return (
    attempt(() => createPublicKey({ key, format: 'der', type: 'pkcs1' })) ??
    attempt(() => new X509Certificate(key).publicKey) ??
    UNREADABLE
  );
}

/** The length of the DER value that these bytes begin with. OpenSSL ignores what follows it, such as a second key. */
function derLength(der: Buffer): number {
  const first = der[1] ?? 0;
  const count = first - 0x80;
  if (count < 0) return 2 + first;
  return count >= 1 && count <= 2 && der.length >= 2 + count ? 2 + count + der.readUIntBE(2, count) : -1;
}

function fromText(text: string): KeyObject | KeyFault {
  if (text.startsWith('{')) return fromJwk(attempt(() => JSON.parse(text)));
  if (text.includes('PRIVATE KEY')) return PRIVATE;
  // On its way through a spreadsheet or a shell, a line end may have become a space, or a backslash and an n.
  const base64 = (PEM.exec(text.replace(/\\[rn]/g, '\n').trim())?.[1] ?? text).replace(/\s|\\[rn]/g, '');
  if (!/^[\w+/-]+={0,2}$/.test(base64)) return UNREADABLE;
  const der = Buffer.from(base64, 'base64');
  return derLength(der) === der.length ? fromDer(der) : UNREADABLE;
}

export function algorithmOf(key: KeyObject): 'RS256' | 'ES256' | undefined {
  if (key.asymmetricKeyType === 'rsa') return 'RS256';
  return key.asymmetricKeyDetails?.namedCurve === 'prime256v1' ? 'ES256' : undefined;
}

/** A key as it is stored, from PEM or base64 DER (a public key or a certificate), or from a JWK or its text. */
export function readPublicKey(given: unknown): string | KeyFault {
  const key = typeof given === 'string' ? fromText(given.trim()) : fromJwk(given);
  if ('fault' in key) return key;
  if (!algorithmOf(key)) return { fault: 'is neither an RSA nor a P-256 key' };
  const { modulusLength: bits, publicExponent } = key.asymmetricKeyDetails ?? {};
  if (bits !== undefined && (bits < MIN_RSA_BITS || bits > MAX_RSA_BITS))
    return { fault: `is an RSA key of ${bits} bits, and must have ${MIN_RSA_BITS} to ${MAX_RSA_BITS}` };
  if (publicExponent !== undefined && publicExponent < 3n)
    return { fault: 'has an RSA exponent that anyone could sign for' };
  // OpenSSL takes 0.2 ms to write or read DER, which every sign-in and every imported row would pay.
  return JSON.stringify(key.export({ format: 'jwk' }), ['kty', 'crv', 'x', 'y', 'n', 'e']);
}

export function openPublicKey(stored: string): KeyObject {
  return createPublicKey({ key: JSON.parse(stored), format: 'jwk' });
}
