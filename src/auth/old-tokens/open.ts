import { accountPrefix } from '../../config/upstream.js';
import type { Client } from '../clients/client.js';
import type { Core } from '../core.js';
import { isCutOff, isNameCutOff } from '../endings/marks.js';
import { endSession } from '../endings/sessions.js';
import { unavailable } from '../errors.js';
import { authTimeOf, standardClaims } from '../identity/from-provider.js';
import { claimAt, type ForeignClaims, nameAt, type Refusal } from '../identity/provider.js';
import type { Account } from '../people/account.js';
import { activeProfileOf, defaultProfile, findProfile } from '../people/profiles.js';
import { auditSignIn, sessionRecord } from '../sessions/open.js';
import type { OldTokenRecord } from '../tables/old-tokens.js';
import type { Session } from '../tables/sessions.js';
import { after } from '../time.js';
import { askSource, type KeptAnswer, openAnswer, sealAnswer, sourceName } from './ask.js';
import { save } from './records.js';
import type { OldTokenSource } from './source.js';

/** No provider can have this id, so such a session can approve no client that has `logins`. */
const LOGIN_METHOD = 'old token';
const CUT_OFF: Refusal = {
  refused: 'the account has since been signed out everywhere, disabled, renamed, or given a new password',
};

/** How long the answer for an unknown account is kept, in case its import is late. */
const UNCLAIMED_SECONDS = 86_400;

/** Of an answer that was refused, ids alone are kept. One that can be verified again is not kept at all. */
async function forget(core: Core, record: OldTokenRecord, source: OldTokenSource, answer: KeptAnswer): Promise<void> {
  // After a crash it may have made its session, which must stay its only one.
  if (record.sessionId && (await core.store.sessions.find(record.sessionId))) return;
  const { id, tokenHash, clientId } = record;
  const { account, jwt } = source.settings;
  const kept = [account.claim, 'scope', 'scp', 'profile_id', 'auth_time', 'client_id', 'azp'].map((name) => [
    name,
    claimAt(answer.claims, name),
  ]);
  const least = {
    ...record,
    answer: sealAnswer(core, id, { source: answer.source, claims: Object.fromEntries(kept) }),
  };
  await save(core, record, {
    ...(jwt ? { id, tokenHash, clientId } : least),
    purgeAt: after(core.now(), UNCLAIMED_SECONDS),
  });
}

async function findOwner(
  core: Core,
  { settings: { account: rule } }: OldTokenSource,
  claims: ForeignClaims,
): Promise<Account | Refusal> {
  const subject = nameAt(claims, rule.claim);
  // The config's fault, so the box keeps its token.
  if (subject === undefined)
    throw unavailable(
      `an old token is good, but has no ${rule.claim} claim. See old_tokens[].account and userinfo_url`,
    );
  const name = rule.prefix + subject;
  const { builtIn } = core.accounts;
  // First, so that a deleted account is not made again.
  if (rule.is === 'id' && (await isCutOff(core, name))) return CUT_OFF;
  let account = await (rule.is === 'id' ? core.accounts.get(name) : builtIn.find(name, true));
  if (!account && rule.is === 'username' && builtIn.isAbsent())
    throw unavailable('old_tokens[].account.is: username needs the built-in account service');
  // The owner may not have logged in through the provider yet.
  const provided =
    rule.is === 'id' && core.config.providers.some((one) => one.create_accounts && accountPrefix(one) === rule.prefix);
  if (!account && provided) {
    account = await builtIn.provision({ accountId: name, claims: standardClaims(claims), issuedAt: 0 }, true);
  }
  if (!account || account.disabled) return { refused: `its account is ${account ? 'disabled' : 'unknown here'}` };
  if (rule.is === 'id') return account;
  return (await isCutOff(core, account.id)) || (await isNameCutOff(core, name)) ? CUT_OFF : account;
}

/** The request says which client it is, so any sign that the token was not that app's own makes its session a box. */
function wasBox(client: Client, claims: ForeignClaims): boolean {
  const owner = nameAt(claims, 'client_id') ?? nameAt(claims, 'azp') ?? client.id;
  return client.grants.includes('device_code') || owner !== client.id || nameAt(claims, 'stb_serial_no') !== undefined;
}

function sessionFor(core: Core, client: Client, account: Account, sessionId: string, claims: ForeignClaims): Session {
  const had = [claims.scope ?? claims.scp ?? client.scopes].flat().flatMap((scope) => String(scope).split(' '));
  return sessionRecord(core, {
    grant: 'old_token',
    box: wasBox(client, claims),
    client,
    account,
    sessionId,
    scopes: client.scopes.filter((scope) => had.includes(scope)),
    profile: activeProfileOf(findProfile(account, nameAt(claims, 'profile_id') ?? '') ?? defaultProfile(account)),
    serialNumber: nameAt(claims, 'stb_serial_no')?.slice(0, 100).toWellFormed(),
    authTime: authTimeOf(claims, core.now()),
    loginMethod: LOGIN_METHOD,
  });
}

/**
 * Makes the session that a stored answer stands for, whatever the cap says, and spends the record. Every step can be
 * repeated. Without a refusal, read the record again.
 */
export async function openMovedSession(
  core: Core,
  record: OldTokenRecord,
  sessionId: string,
): Promise<Refusal | undefined> {
  const { id, tokenHash, clientId } = record;
  const answer = openAnswer(core, record);
  const source = core.oldTokenSources.find(
    (one) => sourceName(one) === answer?.source && one.settings.clients.includes(clientId),
  );
  const client = core.clients.get(clientId);
  if (!answer || !source || !client)
    throw unavailable('an old token was answered under a config that this replica lacks');
  if (answer.tokens && source.settings.userinfo_url) {
    const info = await source.userinfo(answer.tokens.access);
    if ('refused' in info) {
      // Its access token has expired meanwhile, and is renewed for the box's next try.
      const refusal = await askSource(core, {
        source,
        client,
        token: answer.tokens.refresh,
        key: { id, tokenHash },
        seen: record,
      });
      if (refusal) return refusal;
      throw unavailable(`the old server: ${info.refused}`);
    }
    const whole = { source: answer.source, claims: { ...answer.claims, ...info.claims } };
    await save(core, record, { ...record, answer: sealAnswer(core, id, whole) });
    return undefined;
  }

  const account = await findOwner(core, source, answer.claims);
  if (account === CUT_OFF) await save(core, record, { id, tokenHash, clientId, sessionId, spent: true });
  else if ('refused' in account) await forget(core, record, source, answer);
  if ('refused' in account) return account;
  // Until its first refresh the session is kept for as long as the answer is, ended or not, so it is made only once.
  const fresh = sessionFor(core, client, account, sessionId, answer.claims);
  const session = { ...fresh, purgeAt: Math.max(fresh.purgeAt, record.purgeAt ?? 0) };
  if (await core.store.sessions.create(session)) {
    core.monitor.movedIn(clientId);
    await auditSignIn(core, session);
  }
  // A sign-out or a revocation that came since has looked for this session, and may have missed it.
  const withdrawn =
    (await isCutOff(core, account.id)) || (await core.store.oldTokens.find(id))?.sessionId !== sessionId;
  if (withdrawn) await endSession(core, session, 'signed_out', { actor: 'system' });
  await save(core, record, { id, tokenHash, clientId, sessionId, spent: true });
  return undefined;
}
