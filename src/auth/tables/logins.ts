import type { Expiring } from '../records.js';

/** What a browser's owner has let one client have. */
export interface Consent {
  clientId: string;
  scopes: string[];
  profileId: string;
}

/** A logged-in browser. It holds no tokens, and is independent of every session. */
export interface Login extends Expiring {
  /** The hash of the cookie. */
  id: string;
  userId: string;
  epoch: string;
  authTime: number;
  /** See `Session`. */
  provenAt?: number;
  /** A provider's id. Unset: a password. */
  loginMethod?: string;
  /** For a console login by someone who has no account: what the provider said of them. */
  staff?: { name: string; flags: string[] };
  /** Oldest first. */
  consents: Consent[];
}

export const MAX_CONSENTS = 20;

export interface LoginStore {
  create(login: Login): Promise<void>;
  find(id: string): Promise<Login | undefined>;
  listOf(userId: string): Promise<Login[]>;
  /** Appends a consent, and keeps the last `MAX_CONSENTS`. */
  remember(id: string, consent: Consent): Promise<void>;
  remove(id: string): Promise<void>;
  erase(userId: string): Promise<void>;
}
