import type { AccountStore } from '../accounts/store.js';
import type { AuthStore } from '../auth/context.js';
import type { Monitor } from '../auth/monitor.js';

/**
 * Rises when stored records change in a way that an older release would misread. New tables and optional fields do
 * not raise it, so that an older release can run beside this one. Both stores share it.
 */
export const FORMAT_VERSION = 1;

export interface Tables extends AuthStore {
  accounts: AccountStore;
}

export type TableName = keyof Tables;

export const TABLE_NAMES: readonly TableName[] = [
  'keys',
  'accounts',
  'sessions',
  'devices',
  'places',
  'boxes',
  'codes',
  'logins',
  'counters',
  'webhooks',
  'webhookRetries',
  'audit',
  'oldTokens',
  'cutoffs',
  'followed',
  'following',
  'marks',
];

/** The tables whose records carry a `purgeAt`. */
export const PURGED_TABLES: readonly TableName[] = TABLE_NAMES.filter(
  (name) => !['keys', 'accounts', 'boxes', 'cutoffs', 'followed', 'following', 'marks'].includes(name),
);

/** A record has the same fields in both stores. */
export interface StoredRecord {
  id: string;
  purgeAt?: number;
}

export interface Store extends Tables {
  close(): Promise<void>;
}

export interface OpenOptions {
  monitor?: Monitor;
  /** Waits for a majority of a replica set however long that takes, as a server does and a command does not. */
  patient?: boolean;
  /** Told what the opening waits for next. */
  onStep?(what: string): void;
  /** Work for this process, begun once the database has its own. Its result and its failure are left to the caller. */
  meanwhile?(): Promise<unknown>;
  onWarning?(message: string): void;
}

export function checkFormat(found: number): void {
  if (found <= FORMAT_VERSION) return;
  throw new Error(
    `it has format version ${found}, which is newer than this sofakey's (${FORMAT_VERSION}). Upgrade sofakey.`,
  );
}
