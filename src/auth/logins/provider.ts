import { callbackPath, publicUrl } from '../../config/paths.js';
import { AuthError, type ErrorKind } from '../errors.js';
import { providerIdentity } from '../identity/from-provider.js';
import { causeOf, hasEnded, identify } from '../identity/identify.js';
import type { Identity } from '../identity/identity.js';
import type { LoginAttempt, Provider } from '../identity/provider.js';
import { useOnce } from '../limits/limits.js';
import { randomSecret } from '../secrets.js';
import { after } from '../time.js';
import type { Proven } from './browser.js';
import type { LoginContext } from './context.js';
import { type LoginTimes, loginTimes } from './freshness.js';

const LIFETIME = 1800;
const PURPOSE = 'provider login';

/** Where a login leads, and what the app asked of it. */
export interface LoginOrder extends Pick<LoginAttempt, 'fresh' | 'maxAge'> {
  /** The page to go on to. */
  next: string;
  /** The page that starts the login again, if not that one. */
  retry?: string;
  /** The URL that the callback's path is under, if not the issuer. */
  base?: string;
}

/** It travels in `state`, encrypted for one browser and one provider. So nothing is stored, and tabs do not collide. */
export interface PendingLogin extends LoginOrder {
  id: string;
  expiresAt: number;
}

const ownerOf = ({ settings }: Provider, browser: string): string => `${settings.id} ${browser}`;

function attemptOf(
  context: LoginContext,
  { settings }: Provider,
  { id, fresh, maxAge, base = context.config.issuer }: PendingLogin,
  state: string,
): LoginAttempt {
  const redirectUri = publicUrl(base, callbackPath(settings.id));
  return {
    redirectUri,
    state,
    fresh,
    maxAge,
    nonce: context.keys.hash('nonce', id),
    verifier: context.keys.hash('verifier', id),
  };
}

/** The URL that takes a browser to the provider. */
export function startLogin(
  context: LoginContext,
  provider: Provider,
  browser: string,
  order: LoginOrder,
  hints: Pick<LoginAttempt, 'loginHint' | 'language'>,
): Promise<string> {
  const pending = { ...order, id: randomSecret().slice(0, 22), expiresAt: after(context.now(), LIFETIME) };
  const state = context.keys.seal(PURPOSE, ownerOf(provider, browser), pending);
  return provider.loginUrl({ ...attemptOf(context, provider, pending, state), ...hints });
}

/** Nothing, unless this browser was sent to this provider with that `state`. */
export function pendingLogin(
  context: LoginContext,
  provider: Provider,
  browser: string,
  state: string,
): PendingLogin | undefined {
  return context.keys.unseal(PURPOSE, ownerOf(provider, browser), state);
}

const refusal = ({ settings }: Provider, why: string, kind: ErrorKind = 'login_failed'): AuthError =>
  new AuthError(kind, undefined, { cause: `provider ${settings.id}: ${why}` });

/** Whom the provider's answer proves to be there. */
export async function provenIdentity(
  context: LoginContext,
  provider: Provider,
  pending: PendingLogin,
  answer: URLSearchParams,
): Promise<{ identity: Identity; times: LoginTimes }> {
  const { settings } = provider;
  if (pending.expiresAt <= context.now()) throw refusal(provider, 'the login took too long');
  if (!(await useOnce(context, `login:${pending.id}`, pending.expiresAt)))
    throw refusal(provider, 'the callback was replayed');
  const said = await provider.finishLogin(answer, attemptOf(context, provider, pending, answer.get('state') ?? ''));
  if ('dead' in said) throw refusal(provider, said.dead);
  const times = loginTimes(said.claims, { ...pending, startedAt: after(pending.expiresAt, -LIFETIME) }, context.now());
  if ('dead' in times) throw refusal(provider, times.dead, 'stale_login');

  const identity = providerIdentity(context, settings, said, { way: 'provider_page', provenAt: times.earliest });
  if (!('way' in identity)) throw refusal(provider, causeOf(identity), 'no_account');
  return { identity, times };
}

/** Nothing, if the provider's login is from before the account's last ending. The person must then log in afresh. */
export async function finishLogin(
  context: LoginContext,
  provider: Provider,
  pending: PendingLogin,
  answer: URLSearchParams,
): Promise<Proven | undefined> {
  const { identity, times } = await provenIdentity(context, provider, pending, answer);
  const found = await identify(context, identity);
  if ('ended' in found && !pending.fresh) return undefined;
  if (!('account' in found)) throw refusal(provider, causeOf(found), 'ended' in found ? 'stale_login' : 'no_account');
  return {
    account: found.account,
    authTime: times.authTime,
    provenAt: times.latest,
    loginMethod: provider.settings.id,
    stands: async () => !(await hasEnded(context, found.account.id, identity)),
  };
}
