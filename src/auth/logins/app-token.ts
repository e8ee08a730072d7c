import { AuthError } from '../errors.js';
import { type ForeignClaims, unverified } from '../foreign/claims.js';
import { authTimeOf, latestMoment, providerIdentity } from '../identity/from-provider.js';
import { causeOf, hasEnded, identify } from '../identity/identify.js';
import type { Provider } from '../identity/provider.js';
import { looksLikeOurs } from '../tokens/jwt.js';
import { known } from '../verdict.js';
import type { LoginContext } from './context.js';
import type { Owner } from './owner.js';

const refused = (why: string): AuthError =>
  new AuthError('invalid_token', undefined, { cause: `an app token was refused: ${why}` });

async function ownerOf(context: LoginContext, { settings }: Provider, claims: ForeignClaims): Promise<Owner> {
  const now = context.now();
  const provenAt = latestMoment(claims.iat ?? claims.nbf ?? claims.auth_time, now);
  const noAccount = (why: string): AuthError =>
    new AuthError('no_account', undefined, { cause: `provider ${settings.id}: ${why}` });
  const identity = providerIdentity(context, settings, { claims, partial: false }, { way: 'app_token', provenAt });
  if (!('way' in identity)) throw noAccount(causeOf(identity));
  const found = await identify(context, identity);
  if ('ended' in found) throw refused(found.dead);
  if (!('account' in found)) throw noAccount(causeOf(found));
  return {
    account: found.account,
    actor: `provider:${settings.id}`,
    loginMethod: settings.id,
    authTime: authTimeOf(claims, now),
    provenAt,
    stands: async () => !(await hasEnded(context, found.account.id, identity)),
  };
}

/** For a Bearer that is no live access token of ours. A refusal's cause goes to the log, and not to the caller. */
export async function requireAppUser(context: LoginContext, token: string | undefined): Promise<Owner> {
  const providers = [...context.providers.values()].filter(({ settings }) => settings.app_tokens);
  const jwt = token && providers.length > 0 ? unverified(token) : undefined;
  // One of ours that has died must not come back as a provider's, whatever issuer and key the two share.
  if (!token || providers.length === 0 || (jwt && looksLikeOurs(jwt))) throw new AuthError('invalid_token');

  const causes: string[] = [];
  for (const provider of providers.filter((one) => one.issues(jwt?.payload.iss))) {
    const name = `provider ${provider.settings.id}`;
    const verdict = known(await provider.verifyAppToken(token, context.now()), name);
    if ('claims' in verdict) return ownerOf(context, provider, verdict.claims);
    causes.push(`${name}: ${verdict.dead}`);
  }
  const stranger = jwt
    ? `no provider with app_tokens has the issuer ${JSON.stringify(jwt.payload.iss)?.slice(0, 200)}`
    : 'it is not a JWT';
  throw refused(causes.join('; ') || stranger);
}
