import type { ProviderConfig } from '../../config/upstream.js';
import { provenAtOf } from '../endings/end.js';
import { allLiveSessions } from '../endings/sessions.js';
import { unavailable } from '../errors.js';
import { type ForeignClaims, unverified } from '../foreign/claims.js';
import { CLOCK_TOLERANCE, type ForeignKeys, verifyForeignJwt } from '../foreign/jwt.js';
import { accountIdOf } from '../identity/from-provider.js';
import type { Followed } from '../tables/following.js';
import { after, UNKNOWN_TIME } from '../time.js';
import { known } from '../verdict.js';
import { authorOf, carryOut, type News, type Target } from './carry-out.js';
import type { FollowContext } from './context.js';
import type { Outcome } from './monitor.js';
import { followedOf, latest, updateFollowed } from './records.js';
import { isIssuerOf, type Signal, signalsIn } from './signal-format.js';

/** RFC 8935 2.3. */
export interface SignalRefusal {
  err: 'invalid_request' | 'invalid_key' | 'invalid_issuer' | 'invalid_audience';
  description: string;
}

const malformed = (description: string): SignalRefusal => ({ err: 'invalid_request', description });

/** What is wrong with a token, apart from its signature. It comes first, so that a stray token costs no fetch of keys. */
function faultOf(
  provider: ProviderConfig,
  type: unknown,
  claims: ForeignClaims,
  now: number,
): SignalRefusal | undefined {
  const { iss, aud, iat, jti, events } = claims;
  const isObject = typeof events === 'object' && events !== null && !Array.isArray(events);
  // Google sets no type of its own.
  if (!isObject || !/^((application\/)?secevent\+)?jwt$/i.test(String(type ?? 'jwt')))
    return malformed('It is not a Security Event Token.');
  if (!isIssuerOf(provider, iss))
    return { err: 'invalid_issuer', description: `Its iss is not ${provider.signals?.issuer ?? provider.issuer}.` };
  const audience = provider.signals?.audience ?? [];
  if (![aud].flat().some((one) => audience.includes(one as string)))
    return { err: 'invalid_audience', description: `Its aud is not ${audience.join(' or ')}.` };
  if (typeof jti !== 'string' || typeof iat !== 'number' || iat <= 0) return malformed('It needs a jti and an iat.');
  return iat * 1000 > after(now, CLOCK_TOLERANCE) ? malformed('Its iat is in the future.') : undefined;
}

function isSuperseded({ signalled }: Followed, at: number, id: string): boolean {
  return signalled !== undefined && (at < signalled.at || (at === signalled.at && signalled.ids.includes(id)));
}

/** Whether a check that was made since has found the opposite. */
function isOutdated({ realm, checkedAt = 0, disabled }: Followed, { kind, at }: Signal): boolean {
  return realm !== undefined && checkedAt > after(at, CLOCK_TOLERANCE) && disabled === (kind === 'enabled');
}

/** A login at the provider since a disabling shows that it was lifted, though that signal has not come yet. */
async function hasLoggedInSince(context: FollowContext, { provider, accountId }: Target, at: number): Promise<boolean> {
  const sessions = await allLiveSessions(context, { userId: accountId });
  return sessions.some((session) => session.loginMethod === provider.id && provenAtOf(session) > after(at, 1));
}

async function newsOf(context: FollowContext, target: Target, signal: Signal, id: string): Promise<News> {
  const { kind, at } = signal;
  if (kind === 'signed_out') return { ending: { before: at, cause: 'provider_logout' } };
  if (kind === 'new_password')
    return { ending: { before: at, cause: 'new_password' }, newPassword: { at, isRecent: true } };
  const isLate = isSuperseded(target.record, at, id) || isOutdated(target.record, signal);
  if (kind === 'enabled') return isLate ? {} : { disabled: false };
  // However late, it still ends what came before it.
  const ending = { before: at, cause: 'disabled' } as const;
  return isLate || (await hasLoggedInSince(context, target, at)) ? { ending } : { ending, disabled: true };
}

/** Someone who has no account here is remembered too, so that an older token of theirs cannot make one. */
async function act(
  context: FollowContext,
  provider: ProviderConfig,
  accountId: string,
  signal: Signal,
  id: string,
): Promise<Outcome> {
  const whom = { providerId: provider.id, accountId };
  const { at } = signal;
  const [account, record] = await Promise.all([context.accounts.get(accountId), followedOf(context, whom)]);
  const target = { provider, accountId, account, record, oldTokenAt: UNKNOWN_TIME };
  const news = await newsOf(context, target, signal, id);
  const outcome = await carryOut(context, target, news);
  if (outcome === 'held') return outcome;
  // Written even for a repeat, since the answer must not rest on a read that an election could undo.
  await updateFollowed(context, whom, (stored) => {
    const ids = stored.signalled?.at === at ? [...stored.signalled.ids.slice(-20), id] : [id];
    const setsStanding = news.disabled !== undefined && !isSuperseded(stored, at, id);
    return {
      endedBefore: latest(news.ending?.before, stored.endedBefore),
      ...(setsStanding && { disabled: news.disabled, signalled: { at, ids } }),
    };
  });
  // Two signals that crossed may have changed the account in the wrong order. The record has the right one.
  const { version, disabled } = await followedOf(context, whom);
  const crossed = news.disabled !== undefined && version > record.version + 1;
  if (crossed && account?.builtIn) await context.keeper.setDisabled(accountId, disabled === true, authorOf(provider));
  return outcome;
}

async function take(
  context: FollowContext,
  provider: ProviderConfig,
  keys: ForeignKeys,
  token: string,
): Promise<SignalRefusal | undefined> {
  const { header, payload } = unverified(token) ?? {};
  if (!header || !payload) return malformed('The body is not a signed JWT.');
  const now = context.now();
  const fault = faultOf(provider, header.typ, payload, now);
  if (fault) return fault;
  const verdict = known(await verifyForeignJwt(token, keys, { now, mayLast: true }), `a signal of ${provider.id}`);
  if ('dead' in verdict) return { err: 'invalid_key', description: `It does not verify: ${verdict.dead}.` };

  const signals = signalsIn(provider, verdict.claims, verdict.claims.events as object);
  if (signals.length === 0) context.monitor.follow.signal(provider.id, 'unchanged');
  for (const signal of signals) {
    const accountId = signal.subject && accountIdOf(context.config.providers, provider, signal.subject);
    if (!accountId)
      return malformed(`Its subject does not give the person's ${provider.subject_claim} at this provider.`);
    const outcome = await act(context, provider, accountId, signal, String(verdict.claims.jti).slice(0, 100));
    context.monitor.follow.signal(provider.id, outcome);
    if (outcome === 'held') throw unavailable(`following ${provider.id} has stopped. See "sofakey follow status"`);
  }
  return undefined;
}

/** Carries out a pushed Security Event Token, or says why not. Once it has settled, the change is durable. */
export async function receiveSignal(
  context: FollowContext,
  provider: ProviderConfig,
  keys: ForeignKeys,
  token: string,
): Promise<SignalRefusal | undefined> {
  const refusal = await take(context, provider, keys, token);
  if (refusal) context.monitor.follow.signal(provider.id, 'refused');
  return refusal;
}
