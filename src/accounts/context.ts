import type { BaseContext } from '../auth/context.js';
import type { Keyring } from '../auth/keys/keyring.js';
import type { AccountStore } from './store.js';

/** What the built-in account service works with. The gRPC services and the command line both go through it. */
export interface AccountContext extends BaseContext {
  store: BaseContext['store'] & { accounts: AccountStore };
  keys: Keyring;
}
