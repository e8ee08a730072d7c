import type { Provider } from '../identity/provider.js';
import type { Semaphore } from '../limits/semaphore.js';
import type { SessionContext } from '../sessions/context.js';

/** What it takes to find out who a person is. */
export interface LoginContext extends SessionContext {
  providers: ReadonlyMap<string, Provider>;
  loginQueue: Semaphore;
}
