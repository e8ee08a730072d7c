import { timingSafeEqual } from 'node:crypto';
import { AuthError } from '../auth/errors.js';
import type { Monitor } from '../auth/monitor.js';
import { sha256 } from '../auth/secrets.js';
import { bearerToken } from '../auth/tokens/bearer.js';
import type { AccountServiceHandlers } from '../generated/sofakey/accounts/v1/AccountService.js';
import type { Listener } from '../listener.js';
import { unary } from '../rpc/calls.js';
import { listenGrpc } from '../rpc/listen.js';
import { accountsProto } from '../rpc/protos.js';
import { adminHandlers, type Serve } from './admin.js';
import { PasswordChecker } from './password-checker.js';
import type { Registry } from './registry.js';
import { accountTokens, toMessage } from './wire.js';

function accountHandlers(registry: Registry, serve: Serve): AccountServiceHandlers {
  const checker = new PasswordChecker(registry);
  return {
    Authenticate: serve(async ({ username, password }) => {
      const record = await checker.authenticate(username, password);
      return { account: record && toMessage(record) };
    }),
    GetAccount: serve(async ({ id }) => {
      const record = await registry.store.accounts.find(id);
      return { account: record && toMessage(record) };
    }),
    VerifyPin: serve(async ({ id, pin }) => ({ valid: await checker.verifyPin(id, pin) })),
  };
}

export function serveAccounts(registry: Registry, monitor: Monitor): Promise<Listener> {
  const { config, log } = registry;
  const accepted = accountTokens(config).map(sha256);
  function authorize(authorization: string): void {
    const given = sha256(bearerToken(authorization) ?? '');
    if (accepted.some((token) => timingSafeEqual(token, given))) return;
    throw new AuthError('invalid_token', 'This needs accounts.token as a Bearer.');
  }
  const serve: Serve = (handle) => unary({ log, monitor }, authorize, handle);
  const services = {
    'sofakey.accounts.v1.AccountService': accountHandlers(registry, serve),
    'sofakey.accounts.v1.AccountAdminService': adminHandlers(registry, serve),
  };
  return listenGrpc(config.accounts, { section: 'accounts', definition: accountsProto().definition, services }, log);
}
