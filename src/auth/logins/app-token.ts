import type { Core } from '../core.js';
import { AuthError } from '../errors.js';
import { accountFor, authTimeOf } from '../identity/from-provider.js';
import type { Account } from '../people/account.js';
import { looksLikeOurs, unverified } from '../tokens/jwt.js';

/** The user of a companion app that sends its provider's JWT. */
export interface AppUser {
  account: Account;
  providerId: string;
  authTime: number;
}

/** For a Bearer that is no live access token of ours. A refusal's cause goes to the log, and not to the caller. */
export async function requireAppUser(core: Core, token: string | undefined): Promise<AppUser> {
  const providers = [...core.providers.values()].filter(({ settings }) => settings.app_tokens);
  const payload = token && providers.length > 0 ? unverified(token)?.payload : undefined;
  // One of ours that has died must not come back as a provider's, whatever issuer and key the two share.
  if (!token || providers.length === 0 || (payload && looksLikeOurs(payload))) throw new AuthError('invalid_token');

  const causes: string[] = [];
  for (const provider of providers.filter((one) => one.issues(payload?.iss))) {
    const { settings } = provider;
    const result = await provider.verifyAppToken(token, core.now());
    if ('claims' in result) {
      const account = await accountFor(core, settings, { claims: result.claims, partial: false });
      return { account, providerId: settings.id, authTime: authTimeOf(result.claims, core.now()) };
    }
    causes.push(`provider ${settings.id}: ${result.refused}`);
  }
  const stranger = payload
    ? `no provider with app_tokens has the issuer ${JSON.stringify(payload.iss)?.slice(0, 200)}`
    : 'it is not a JWT';
  throw new AuthError('invalid_token', undefined, {
    cause: `an app token was refused: ${causes.join('; ') || stranger}`,
  });
}
