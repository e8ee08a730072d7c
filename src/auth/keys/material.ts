import {
  createPrivateKey,
  createPublicKey,
  createSecretKey,
  generateKeyPair,
  type KeyObject,
  randomBytes,
} from 'node:crypto';
import { promisify } from 'node:util';
import type { Config } from '../../config/schema.js';
import { decrypt, deriveKey, encrypt } from '../secrets.js';
import type { KeyRecord, KeyUse } from '../tables/keys.js';

const newPair = promisify(generateKeyPair);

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
  return encrypt(deriveKey(secret, 'key encryption'), id, material);
}

export function unseal(config: Config, { id, sealed }: KeyRecord): Buffer {
  for (const secret of [config.secret, ...config.other_secrets]) {
    const material = decrypt(deriveKey(secret, 'key encryption'), id, sealed);
    if (material) return material;
  }
  throw new Error(
    'secret does not open the keys in this store. Use the secret that it was made with, or list that one in other_secrets.',
  );
}
