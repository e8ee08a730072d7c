import type { GuessOrder } from '../limits/guess-order.js';
import type { SessionContext } from '../sessions/context.js';
import type { Holds } from './holds.js';
import type { Pacing } from './pacing.js';

/** What the device grant works with. */
export interface DeviceContext extends SessionContext {
  pacing: Pacing;
  holds: Holds;
  codeGuesses: GuessOrder;
}
