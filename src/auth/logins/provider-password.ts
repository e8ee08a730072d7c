import { accountPrefix, PASSWORD_LOGIN } from '../../config/upstream.js';
import type { Client } from '../clients/client.js';
import { type AuthError, unavailable } from '../errors.js';
import { latestMoment, providerIdentity } from '../identity/from-provider.js';
import { type Absent, causeOf, hasEnded, identify } from '../identity/identify.js';
import type { Provider } from '../identity/provider.js';
import { guard } from '../limits/limits.js';
import type { Dead, Unknown } from '../verdict.js';
import type { Proven } from './browser.js';
import type { LoginContext } from './context.js';
import { type Credentials, loginLimits, wrongPassword } from './password.js';

/**
 * The provider that checks this password, if one does. Where a client takes both kinds of login, an account that is
 * plainly not the provider's keeps its own password. One that may be the provider's never does.
 */
export async function passwordProvider(
  context: LoginContext,
  { logins = [] }: Pick<Client, 'logins'>,
  username: string,
): Promise<Provider | undefined> {
  const provider = logins.map((id) => context.providers.get(id)).find((one) => one?.settings.password_grant);
  if (!provider || !logins.includes(PASSWORD_LOGIN)) return provider;
  const holder = await context.accounts.builtIn.findByName(username);
  return holder && !holder.account.id.startsWith(accountPrefix(provider.settings)) ? undefined : provider;
}

const refuse = (about: string, why: Dead | Absent | Unknown): AuthError =>
  'unknown' in why ? unavailable(`${about}: ${why.unknown}`) : wrongPassword(`${about}: ${causeOf(why)}`);

/** Our own limits come first, so that a guesser can neither flood the provider nor try more than they could here. */
export async function checkPasswordAt(
  context: LoginContext,
  provider: Provider,
  credentials: Credentials,
): Promise<Proven> {
  const { settings } = provider;
  const about = `provider ${settings.id}`;
  const askedAt = context.now();
  let refusal: string | undefined;
  const said = await guard(context, await loginLimits(context, credentials), async () => {
    const answer = await provider.checkPassword(credentials.username.trim(), credentials.password);
    if (!('dead' in answer)) return answer;
    refusal = answer.dead;
    return undefined;
  });
  if (!said) throw wrongPassword(`${about}: ${refusal}`);

  // It is a login at the provider like one on its page, and ends as that does.
  const provenAt = latestMoment(said.claims.iat, context.now());
  // The password was typed after any ending that has happened, however far behind the provider's clock is.
  const proof = { way: 'provider_page', provenAt: Math.max(provenAt, askedAt) } as const;
  const identity = providerIdentity(context, settings, said, proof);
  if (!('subject' in identity)) throw refuse(about, identity);
  const found = await identify(context, identity);
  if (!('account' in found)) throw refuse(about, found);
  return {
    account: found.account,
    authTime: context.now(),
    provenAt,
    loginMethod: settings.id,
    stands: async () => !(await hasEnded(context, found.account.id, identity)),
  };
}
