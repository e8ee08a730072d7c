import type { ClientContext } from '../clients/client.js';
import type { IdentityContext } from '../identity/identify.js';
import type { Monitor } from '../monitor.js';

/** What it takes to open a session, and to check its tokens. */
export interface SessionContext extends IdentityContext, Pick<ClientContext, 'clients'> {
  monitor: Monitor;
}
