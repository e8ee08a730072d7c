import type { Client } from '../clients/client.js';
import { endAccess, SYSTEM } from '../endings/end.js';
import { type ForeignClaims, nameAt } from '../foreign/claims.js';
import { authTimeOf } from '../identity/from-provider.js';
import { hasEnded, identify } from '../identity/identify.js';
import type { Identity } from '../identity/identity.js';
import type { Account } from '../people/account.js';
import { activeProfileOf, defaultProfile, findProfile } from '../people/profiles.js';
import { auditSignIn, type SessionFacts, sessionRecord } from '../sessions/open.js';
import type { OldTokenRecord } from '../tables/old-tokens.js';
import type { Dead, Unknown } from '../verdict.js';
import { type KeptAnswer, openAnswer, sealAnswer, sourceName, withoutNames } from './answer.js';
import { askSource } from './ask.js';
import { oldTokenIdentity, providerOf, subjectClaim, wasBox } from './owner.js';
import { openSources, save } from './records.js';
import type { OldTokenContext, OldTokenSource } from './source.js';

/** No provider can have this id, so such a session can approve no client that has `logins`. */
const LOGIN_METHOD = 'old token';

/** An old token that a source has vouched for, on its way to a session. */
interface Move {
  record: OldTokenRecord;
  sessionId: string;
  token: string;
  client: Client;
  source: OldTokenSource;
  answer: KeptAnswer;
}

/** With nothing, read the record again. */
type Outcome = Promise<Dead | Unknown | undefined>;

function askAgain(context: OldTokenContext, { source, client, record, answer, token }: Move): Outcome {
  const key = { id: record.id, tokenHash: record.tokenHash };
  const newest = answer.successor ?? answer.tokens?.refresh ?? token;
  return askSource(context, { source, client, token: newest, key, seen: record });
}

function storeAnswer(context: OldTokenContext, record: OldTokenRecord, answer: KeptAnswer): Promise<unknown> {
  return save(context, record, { ...record, answer: sealAnswer(context, record.id, answer) });
}

function spend(context: OldTokenContext, record: OldTokenRecord): Promise<unknown> {
  const { id, tokenHash, clientId, sessionId } = record;
  return save(context, record, { id, tokenHash, clientId, sessionId, spent: true });
}

async function addUserinfo(context: OldTokenContext, move: Move, accessToken: string): Outcome {
  const { record, source, answer } = move;
  const info = await source.userinfo(accessToken);
  if ('unknown' in info) return info;
  // Its access token has expired meanwhile, and is renewed for the box's next try.
  if ('dead' in info) return (await askAgain(context, move)) ?? { unknown: info.dead };
  const successor = answer.tokens?.refresh;
  await storeAnswer(context, record, {
    ...answer,
    successor,
    claims: { ...answer.claims, ...info.claims },
    tokens: undefined,
  });
  return undefined;
}

function factsIn(
  claims: ForeignClaims,
  client: Client,
  account: Account,
): Pick<SessionFacts, 'scopes' | 'profile' | 'serialNumber'> {
  const had = [claims.scope ?? claims.scp ?? client.scopes].flat().flatMap((scope) => String(scope).split(' '));
  return {
    scopes: client.scopes.filter((scope) => had.includes(scope)),
    profile: activeProfileOf(findProfile(account, nameAt(claims, 'profile_id') ?? '') ?? defaultProfile(account)),
    serialNumber: nameAt(claims, 'stb_serial_no')?.slice(0, 100).toWellFormed(),
  };
}

async function makeSession(context: OldTokenContext, move: Move, identity: Identity, account: Account): Promise<void> {
  const { record, sessionId, client, answer, token } = move;
  const session = sessionRecord(context, {
    ...factsIn(answer.claims, client, account),
    grant: 'old_token',
    box: await wasBox(context, client, answer.claims, token),
    client,
    account,
    sessionId,
    authTime: authTimeOf(answer.claims, context.now()),
    provenAt: identity.provenAt,
    loginMethod: LOGIN_METHOD,
  });
  // Until its first refresh the session is kept for as long as the answer is, ended or not, so it is made only once.
  session.purgeAt = Math.max(session.purgeAt, record.purgeAt ?? 0);
  if (await context.store.sessions.create(session)) {
    context.monitor.movedIn(client.id);
    await auditSignIn(context, session);
  }
  // A sign-out or a revocation that came since has looked for this session, and may have missed it.
  const withdrawn =
    (await hasEnded(context, account.id, identity)) ||
    (await context.store.oldTokens.find(record.id))?.sessionId !== sessionId;
  if (withdrawn) await endAccess(context, { event: 'device', session, reason: 'signed_out', by: SYSTEM });
  await spend(context, record);
}

async function settle(context: OldTokenContext, move: Move): Outcome {
  const { record, source, answer, token } = move;
  if (answer.tokens && source.settings.userinfo_url) return addUserinfo(context, move, answer.tokens.access);
  const identity = oldTokenIdentity(context, source, answer, token);
  if ('unknown' in identity) {
    if (!answer.whole) return askAgain(context, move);
    return { unknown: `it is good, but ${identity.unknown}. See old_tokens[].account and userinfo_url` };
  }
  if ('dead' in identity) return identity;
  const found = await identify(context, identity);
  if ('unknown' in found) return found;
  if ('account' in found) {
    // The claims and flags were dropped while the answer waited for this account.
    if (!answer.whole && answer.successor && providerOf(context, source)) return askAgain(context, move);
    await makeSession(context, move, identity, found.account);
    return undefined;
  }
  if ('ended' in found) await spend(context, record);
  else if (answer.whole) {
    const claim = subjectClaim(context, source);
    await storeAnswer(context, record, withoutNames(answer, [claim, `${claim}_verified`, 'xms_edov']));
  }
  return 'absent' in found
    ? { unknown: `it is good, but ${found.absent}. Import it, or see old_tokens[].account` }
    : found;
}

/**
 * Makes the session that a stored answer stands for, whatever the cap says, and spends the record. Every step can be
 * repeated. If it gives nothing, read the record again.
 */
export async function openMovedSession(
  context: OldTokenContext,
  record: OldTokenRecord,
  sessionId: string,
  token: string,
): Outcome {
  const answer = openAnswer(context, record);
  const client = context.clients.get(record.clientId);
  if (!answer || !client) return { unknown: 'it was answered under a config that this replica lacks' };
  const sources = openSources(context, client);
  const namesakes = sources.filter((one) => sourceName(one) === answer.source);
  const move = { record, sessionId, token, client, answer };
  const [first] = sources;
  if (!first) {
    // A crash may have come between its session and the spending.
    if (!(await context.store.sessions.find(sessionId))) return { dead: 'until has passed' };
    await spend(context, record);
    return undefined;
  }
  const [source] = namesakes;
  if (source) return settle(context, { ...move, source });
  // The entry that answered has been changed since. The one that is there now may know the token.
  const refusal = await askAgain(context, {
    ...move,
    source: sources.find(({ settings }) => settings.token_url) ?? first,
  });
  return refusal && { unknown: 'it was answered under a config that this replica lacks' };
}
