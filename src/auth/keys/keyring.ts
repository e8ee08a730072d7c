import { createHmac, hash, type JsonWebKey, type KeyObject } from 'node:crypto';
import type { BaseContext } from '../context.js';
import { decrypt, deriveKey, encrypt } from '../secrets.js';
import type { KeyUse } from '../tables/keys.js';
import { ensureKeys, tokenLifetime } from './manage.js';
import { isPublished, type KeyPair, toKeyPair, unseal } from './material.js';
import { type ScheduledKey, schedule } from './schedule.js';

/** How old our view of the stored keys may be when one is used. A rotation reaches every replica within this. */
const MAX_AGE_MS = 1000;

export type OpenKey = ScheduledKey & KeyPair;

/** The stored keys, decrypted. It reads the store only when a key is needed, so an idle replica reads nothing. */
export class Keyring {
  #keys: OpenKey[] = [];
  #loadedAt = 0;
  #loading?: Promise<void>;
  #pepper!: KeyObject;
  #salt!: string;

  private constructor(private readonly context: BaseContext<'keys'>) {}

  static async open(context: BaseContext<'keys'>): Promise<Keyring> {
    await ensureKeys(context);
    const keyring = new Keyring(context);
    keyring.#pepper = (await keyring.signer('pepper')).signing;
    keyring.#salt = keyring.derive('salt').toString('base64url');
    return keyring;
  }

  /** A keyed hash, under which a code or a name is stored. Without `secret`, a copy of the store cannot test guesses. */
  hash(purpose: string, value: string): string {
    return createHmac('sha256', this.#pepper).update(`${purpose}:${value}`).digest('base64url');
  }

  /**
   * `hash` for a value that is itself 256 random bits. Nobody can guess one, so a salted SHA-256 does, at a third of
   * the cost of an HMAC. Every poll pays it.
   */
  hashRandom(purpose: string, value: string): string {
    return hash('sha256', `${this.#salt}:${purpose}:${value}`, 'base64url');
  }

  /** A key for one purpose that, unlike one derived from `secret`, never changes. */
  derive(purpose: string): Buffer {
    return deriveKey(this.#pepper.export(), purpose);
  }

  /** Encrypts a value for one purpose and owner. */
  seal(purpose: string, owner: string, value: object): string {
    return encrypt(this.derive(purpose), owner, Buffer.from(JSON.stringify(value)));
  }

  unseal<Value>(purpose: string, owner: string, sealed: string): Value | undefined {
    const plain = decrypt(this.derive(purpose), owner, sealed);
    return plain && JSON.parse(plain.toString());
  }

  async signer(use: KeyUse): Promise<OpenKey> {
    const key = (await this.#current()).find((one) => one.use === use && one.state === 'signing');
    if (!key) throw new Error(`the store has no ${use} key`);
    return key;
  }

  async find(kid: unknown): Promise<OpenKey | undefined> {
    return (await this.#current()).find((key) => key.kid === kid);
  }

  /** The public keys. In an outage it gives the last ones seen, so that other services go on verifying. */
  async published(): Promise<JsonWebKey[]> {
    const keys = await this.#current().catch(() => this.#keys);
    return keys
      .filter((key) => isPublished(key.use))
      .map((key) => ({ ...key.verifying.export({ format: 'jwk' }), kid: key.kid, alg: key.use, use: 'sig' }));
  }

  async #current(): Promise<OpenKey[]> {
    if (Math.abs(this.context.now() - this.#loadedAt) >= MAX_AGE_MS) {
      this.#loading ??= this.#load().finally(() => {
        this.#loading = undefined;
      });
      await this.#loading;
    }
    return this.#keys;
  }

  async #load(): Promise<void> {
    const { config, now, store } = this.context;
    const startedAt = now();
    const live = schedule(await store.keys.list(), startedAt).filter((key) => key.state !== 'retired');
    for (const key of live) {
      const lifetime = tokenLifetime(config, key.use);
      if (key.state === 'signing' && key.tokenLifetime < lifetime) await store.keys.extend(key.id, lifetime);
    }
    this.#keys = live.map((key) => {
      const known = this.#keys.find((one) => one.kid === key.kid);
      const { signing, verifying } = known ?? toKeyPair(key.use, unseal(config, key));
      return { ...key, signing, verifying };
    });
    this.#loadedAt = startedAt;
  }
}
