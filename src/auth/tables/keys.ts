/** `ES256` and `RS256` sign published tokens, `refresh` signs refresh tokens, `pepper` keys the hashes of codes and PINs. */
export type KeyUse = 'ES256' | 'RS256' | 'refresh' | 'pepper';

export interface KeyRecord {
  /** `USE:SERIAL`. Replicas that make the next key at once choose the same id, and one of them wins. */
  id: string;
  use: KeyUse;
  serial: number;
  kid: string;
  /** The key material, encrypted under `secret`. */
  sealed: string;
  createdAt: number;
  signsFrom: number;
  /** The longest life, in seconds, of a token that it may have signed. */
  tokenLifetime: number;
}

export interface KeyStore {
  /** A `durable` list cannot be rolled back. */
  list(durable?: boolean): Promise<KeyRecord[]>;
  /** False if the id is taken. */
  add(key: KeyRecord): Promise<boolean>;
  /** Raises `tokenLifetime`; never lowers it. */
  extend(id: string, tokenLifetime: number): Promise<void>;
  reseal(id: string, sealed: string): Promise<void>;
  remove(id: string): Promise<void>;
}
