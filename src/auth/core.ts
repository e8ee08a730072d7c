import type { Logger } from 'pino';
import type { Config } from '../config/schema.js';
import type { AuditStore } from './audit/store.js';
import type { CodeStore } from './authorize/store.js';
import type { Client } from './clients/registry.js';
import type { Holds } from './device/holds.js';
import type { Pacing } from './device/pacing.js';
import type { DeviceStore, PlaceStore } from './device/store.js';
import type { Keyring } from './keys/keyring.js';
import type { KeyStore } from './keys/store.js';
import type { Gate } from './limits/gate.js';
import type { CounterStore } from './limits/store.js';
import type { Monitor } from './monitor.js';
import type { AccountDirectory } from './people/account.js';
import type { LoginStore } from './people/store.js';
import type { RevocationFeed } from './sessions/revocations.js';
import type { SessionStore } from './sessions/store.js';
import type { Clock } from './time.js';

/** A method that cannot reach its database rejects with `temporarily_unavailable`; its write may still have happened. */
export interface AuthStore {
  devices: DeviceStore;
  places: PlaceStore;
  codes: CodeStore;
  sessions: SessionStore;
  logins: LoginStore;
  counters: CounterStore;
  keys: KeyStore;
  audit: AuditStore;
}

/** What it takes to end sessions and record why. The account service and the command line have this much. */
export interface Ledger {
  config: Config;
  now: Clock;
  store: AuthStore;
  log: Logger;
}

/** All that the rules work with. Each rule is a plain function that takes this first. */
export interface Core extends Ledger {
  accounts: AccountDirectory;
  clients: ReadonlyMap<string, Client>;
  keys: Keyring;
  monitor: Monitor;
  pacing: Pacing;
  holds: Holds;
  loginGate: Gate;
  revocations: RevocationFeed;
}
