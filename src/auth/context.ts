import type { Logger } from 'pino';
import type { Config } from '../config/schema.js';
import type { AuditStore } from './tables/audit.js';
import type { BoxStore } from './tables/boxes.js';
import type { CodeStore } from './tables/codes.js';
import type { CounterStore } from './tables/counters.js';
import type { DeviceStore, ReservationStore } from './tables/devices.js';
import type { FollowedStore, Following, VersionedStore } from './tables/following.js';
import type { KeyStore } from './tables/keys.js';
import type { LoginStore } from './tables/logins.js';
import type { MarkStore } from './tables/marks.js';
import type { CutoffStore, OldTokenStore } from './tables/old-tokens.js';
import type { SessionStore } from './tables/sessions.js';
import type { ChannelStore, RetryStore } from './tables/webhooks.js';
import type { Clock } from './time.js';

/** A method that cannot reach its database rejects with `temporarily_unavailable`; its write may still have happened. */
export interface AuthStore {
  devices: DeviceStore;
  /** Reservations under the device cap. Tables go by their stored names. */
  places: ReservationStore;
  boxes: BoxStore;
  codes: CodeStore;
  sessions: SessionStore;
  logins: LoginStore;
  counters: CounterStore;
  webhooks: ChannelStore;
  webhookRetries: RetryStore;
  keys: KeyStore;
  audit: AuditStore;
  oldTokens: OldTokenStore;
  cutoffs: CutoffStore;
  followed: FollowedStore;
  following: VersionedStore<Following>;
  marks: MarkStore;
}

/** A clock and the named tables, for what needs no more. */
export interface StoreContext<Table extends keyof AuthStore = keyof AuthStore> {
  now: Clock;
  store: Pick<AuthStore, Table>;
}

/** What every process has, the account service and the commands too. A reload replaces `config`. */
export interface BaseContext<Table extends keyof AuthStore = keyof AuthStore> extends StoreContext<Table> {
  config: Config;
  log: Logger;
}
