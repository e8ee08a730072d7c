import { authenticateClient } from '../../auth/clients/authenticate.js';
import { asAuthError } from '../../auth/errors.js';
import { revoke } from '../../auth/grants/inspect.js';
import { PATHS } from '../../config/paths.js';
import { checkParams, formBody } from '../input.js';
import { noteError, sendNothing } from '../reply.js';
import type { Context, Route } from '../route.js';
import { clientCredentialsOf, clientForm, required, sendOAuthError } from './wire.js';

const logoutForm = clientForm.extend({ refresh_token: required });

/** How Keycloak's clients sign out. The path is also a page's, so this answers its own errors, as OAuth does. */
export async function logOutByToken(ctx: Context): Promise<void> {
  ctx.set('Access-Control-Allow-Origin', '*');
  try {
    const form = checkParams(logoutForm, formBody(ctx));
    const client = await authenticateClient(ctx.core, clientCredentialsOf(ctx, form));
    await revoke(ctx.core, client, form.refresh_token, ctx.state.address);
    sendNothing(ctx, 204);
  } catch (thrown) {
    const error = asAuthError(thrown);
    noteError(ctx, error);
    sendOAuthError(ctx, error);
  }
}

/** For a deployment with no pages. */
export const logoutRoute = (): Route => ({ method: 'POST', path: PATHS.logout, handle: logOutByToken });
