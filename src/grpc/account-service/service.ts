import { timingSafeEqual } from 'node:crypto';
import { Metadata } from '@grpc/grpc-js';
import type { AccountContext } from '../../accounts/manage.js';
import { PasswordChecker } from '../../accounts/password-checker.js';
import { AuthError } from '../../auth/errors.js';
import type { Monitor } from '../../auth/monitor.js';
import { sha256 } from '../../auth/secrets.js';
import { bearerToken } from '../../auth/sessions/bearer.js';
import type { AccountServiceHandlers } from '../generated/sofakey/accounts/v1/AccountService.js';
import { unary } from '../transport/calls.js';
import type { GrpcListener } from '../transport/listen.js';
import { listenGrpc } from '../transport/listen.js';
import { accountsProto } from '../transport/protos.js';
import { adminHandlers, type Serve } from './admin.js';
import { accountTokens, SLOW_HEADER, toMessage } from './messages.js';

function accountHandlers(context: AccountContext, serve: Serve): AccountServiceHandlers {
  const checker = new PasswordChecker(context);
  return {
    Authenticate: serve(async ({ username, password }, _caller, call) => {
      const slow = new Metadata();
      slow.set(SLOW_HEADER, 'yes');
      const record = await checker.authenticate(username, password, () => call.sendMetadata(slow));
      return { account: record && toMessage(record) };
    }),
    GetAccount: serve(async ({ id }) => {
      const record = await context.store.accounts.find(id);
      return { account: record && toMessage(record) };
    }),
    VerifyPin: serve(async ({ id, pin }) => ({ valid: await checker.verifyPin(id, pin) })),
  };
}

export function serveAccounts(context: AccountContext, monitor: Monitor): Promise<GrpcListener> {
  const { config, log } = context;
  const accepted = accountTokens(config).map(sha256);
  function authorize(authorization: string): undefined {
    const given = sha256(bearerToken(authorization) ?? '');
    if (accepted.some((token) => timingSafeEqual(token, given))) return;
    throw new AuthError('invalid_token', 'This needs accounts.token as a Bearer.');
  }
  const serve: Serve = (handle) => unary({ log, monitor }, authorize, handle);
  const services = {
    'sofakey.accounts.v1.AccountService': accountHandlers(context, serve),
    'sofakey.accounts.v1.AccountAdminService': adminHandlers(context, serve),
  };
  return listenGrpc(config.accounts, { section: 'accounts', definition: accountsProto().definition, services }, log);
}
