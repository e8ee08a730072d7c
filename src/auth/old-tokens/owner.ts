import { accountPrefix, type ProviderConfig } from '../../config/upstream.js';
import { type Client, isForBoxes } from '../clients/client.js';
import { type ForeignClaims, nameAt, unverified } from '../foreign/claims.js';
import { isVerified, latestMoment, providerIdentity } from '../identity/from-provider.js';
import type { Identity } from '../identity/identity.js';
import type { Verdict } from '../verdict.js';
import type { KeptAnswer } from './answer.js';
import type { OldTokenContext, OldTokenSource } from './source.js';

// Whose an old token is: which person's, and which kind of device's.

/** The client that a token says it was issued to. */
export const clientNamedIn = (claims: ForeignClaims = {}): string | undefined =>
  nameAt(claims, 'client_id') ?? nameAt(claims, 'azp');

/** The provider that is this source's old server, by name or because its accounts have the very same ids. */
export function providerOf({ config }: OldTokenContext, { settings }: OldTokenSource): ProviderConfig | undefined {
  const { provider, account } = settings;
  if (provider !== undefined) return config.providers.find(({ id }) => id === provider);
  if (account.is !== 'id') return undefined;
  return config.providers.find((one) => accountPrefix(one) === account.prefix && one.subject_claim === account.claim);
}

/** The claim that names the account. */
export const subjectClaim = (context: OldTokenContext, source: OldTokenSource): string =>
  providerOf(context, source)?.subject_claim ?? source.settings.account.claim;

export function oldTokenIdentity(
  context: OldTokenContext,
  source: OldTokenSource,
  { claims, whole }: KeptAnswer,
  token: string,
): Verdict<Identity> {
  // The box's own token tells its age. The reply's tokens are new, whoever asked for them.
  const provenAt = latestMoment(claims.auth_time || unverified(token)?.payload.iat, context.now());
  const proof = { way: 'old_token', provenAt } as const;
  const provider = providerOf(context, source);
  if (provider) {
    // A refresh token by itself holds no roles. Nor need an old server that only shares the provider's ids know them.
    const isProviders = source.settings.provider !== undefined || claims.iss === provider.issuer;
    const partial = !whole || !isProviders || source.settings.jwt !== undefined;
    const said = isProviders ? claims : { ...claims, iat: 0 };
    return providerIdentity(context, provider, { claims: said, partial }, proof);
  }
  const { claim, is, prefix, match_case } = source.settings.account;
  const subject = nameAt(claims, claim);
  if (subject === undefined) return { unknown: `it has no ${claim} claim` };
  if (isVerified(claims, claim) === false) return { dead: `its ${claim} is not verified` };
  return {
    ...proof,
    subject: is === 'id' ? { id: prefix + subject } : { name: prefix + subject, matchCase: match_case },
  };
}

/** Whether a JWT that names no client would pass for one that may not manage devices, too. */
async function passesForLesserClient(context: OldTokenContext, client: Client, token: string): Promise<boolean> {
  for (const source of context.oldTokenSources.filter(({ settings }) => settings.jwt)) {
    const lesser = source.settings.clients
      .flatMap((id) => context.clients.get(id) ?? [])
      .find((other) => other !== client && (isForBoxes(other) || !other.permissions.includes('manage_devices')));
    if (lesser && !('dead' in (await source.ask(token, lesser, context.now())))) return true;
  }
  return false;
}

/** The request says which client it is, so any sign that the token was not that app's own makes its session a box. */
export async function wasBox(
  context: OldTokenContext,
  client: Client,
  claims: ForeignClaims,
  token: string,
): Promise<boolean> {
  if (isForBoxes(client) || nameAt(claims, 'stb_serial_no') !== undefined) return true;
  const named = clientNamedIn(claims);
  if (named !== undefined) return named !== client.id;
  return client.permissions.includes('manage_devices') && passesForLesserClient(context, client, token);
}
