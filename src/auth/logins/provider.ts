import { callbackPath, publicUrl } from '../../config/paths.js';
import type { Core } from '../core.js';
import { DEADLINE_MS, withDeadline } from '../deadline.js';
import { AuthError } from '../errors.js';
import { accountFor, authTimeOf } from '../identity/from-provider.js';
import type { LoginAttempt, Provider } from '../identity/provider.js';
import { useOnce } from '../limits/limits.js';
import type { Account } from '../people/account.js';
import { randomSecret } from '../secrets.js';
import { after } from '../time.js';

const LIFETIME = 1800;
const PURPOSE = 'provider login';

/** Where a login leads, and what the app asked of it. */
export interface LoginOrder extends Pick<LoginAttempt, 'fresh' | 'maxAge'> {
  /** The page to go on to. */
  next: string;
  /** The page that starts the login again, if not that one. */
  retry?: string;
}

/** It travels in `state`, encrypted for one browser and one provider. So nothing is stored, and tabs do not collide. */
export interface PendingLogin extends LoginOrder {
  id: string;
  expiresAt: number;
}

const ownerOf = ({ settings }: Provider, browser: string): string => `${settings.id} ${browser}`;

function attemptOf(
  core: Core,
  { settings }: Provider,
  { id, fresh, maxAge }: PendingLogin,
  state: string,
): LoginAttempt {
  const redirectUri = publicUrl(core.config.issuer, callbackPath(settings.id));
  return {
    redirectUri,
    state,
    fresh,
    maxAge,
    nonce: core.keys.hash('nonce', id),
    verifier: core.keys.hash('verifier', id),
  };
}

/** The URL that takes a browser to the provider. */
export function startLogin(
  core: Core,
  provider: Provider,
  browser: string,
  order: LoginOrder,
  hints: Pick<LoginAttempt, 'loginHint' | 'language'>,
): Promise<string> {
  const pending = { ...order, id: randomSecret().slice(0, 22), expiresAt: after(core.now(), LIFETIME) };
  const state = core.keys.seal(PURPOSE, ownerOf(provider, browser), pending);
  return provider.loginUrl({ ...attemptOf(core, provider, pending, state), ...hints });
}

/** Nothing, unless this browser was sent to this provider with that `state`. */
export function pendingLogin(core: Core, provider: Provider, browser: string, state: string): PendingLogin | undefined {
  return core.keys.unseal(PURPOSE, ownerOf(provider, browser), state);
}

export async function finishLogin(
  core: Core,
  provider: Provider,
  pending: PendingLogin,
  answer: URLSearchParams,
): Promise<{ account: Account; authTime: number }> {
  const refuse = (why: string): AuthError =>
    new AuthError('login_failed', undefined, { cause: `provider ${provider.settings.id}: ${why}` });
  if (pending.expiresAt <= core.now()) throw refuse('the login took too long');
  if (!(await useOnce(core, `login:${pending.id}`, pending.expiresAt))) throw refuse('the callback was replayed');
  const attempt = attemptOf(core, provider, pending, answer.get('state') ?? '');
  const said = await withDeadline(
    provider.finishLogin(answer, attempt),
    `provider ${provider.settings.id}`,
    DEADLINE_MS + 700,
  );
  if ('refused' in said) throw refuse(said.refused);
  return { account: await accountFor(core, provider.settings, said), authTime: authTimeOf(said.claims, core.now()) };
}
