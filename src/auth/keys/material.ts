import {
  createCipheriv,
  createDecipheriv,
  createPrivateKey,
  createPublicKey,
  createSecretKey,
  generateKeyPair,
  type KeyObject,
  randomBytes,
} from 'node:crypto';
import { promisify } from 'node:util';
import type { Config } from '../../config/schema.js';
import { deriveKey } from '../secrets.js';
import type { KeyRecord, KeyUse } from './store.js';

const newPair = promisify(generateKeyPair);
const CIPHER = 'aes-256-gcm';
const IV_BYTES = 12;
const TAG_BYTES = 16;

export interface KeyPair {
  signing: KeyObject;
  verifying: KeyObject;
}

export const isPublished = (use: KeyUse): boolean => use === 'ES256' || use === 'RS256';

export async function newMaterial(use: KeyUse): Promise<Buffer> {
  if (!isPublished(use)) return randomBytes(32);
  const pair = use === 'ES256' ? newPair('ec', { namedCurve: 'P-256' }) : newPair('rsa', { modulusLength: 2048 });
  return (await pair).privateKey.export({ type: 'pkcs8', format: 'der' });
}

export function toKeyPair(use: KeyUse, material: Buffer): KeyPair {
  if (!isPublished(use)) return { signing: createSecretKey(material), verifying: createSecretKey(material) };
  const signing = createPrivateKey({ key: material, type: 'pkcs8', format: 'der' });
  return { signing, verifying: createPublicKey(signing) };
}

/** Encrypts key material under `secret`, bound to the record's id so that it cannot be moved to another use. */
export function seal({ secret }: Config, id: string, material: Buffer): string {
  const iv = randomBytes(IV_BYTES);
  const cipher = createCipheriv(CIPHER, deriveKey(secret, 'key encryption'), iv).setAAD(Buffer.from(id));
  const body = Buffer.concat([cipher.update(material), cipher.final()]);
  return Buffer.concat([iv, cipher.getAuthTag(), body]).toString('base64url');
}

export function unseal(config: Config, { id, sealed }: KeyRecord): Buffer {
  const bytes = Buffer.from(sealed, 'base64url');
  for (const secret of [config.secret, ...config.other_secrets]) {
    const decipher = createDecipheriv(CIPHER, deriveKey(secret, 'key encryption'), bytes.subarray(0, IV_BYTES));
    decipher.setAAD(Buffer.from(id)).setAuthTag(bytes.subarray(IV_BYTES, IV_BYTES + TAG_BYTES));
    try {
      return Buffer.concat([decipher.update(bytes.subarray(IV_BYTES + TAG_BYTES)), decipher.final()]);
    } catch {
      // Sealed under another secret: try the next.
    }
  }
  throw new Error(
    'secret does not open the keys in this store. Use the secret that it was made with, or list that one in other_secrets.',
  );
}
