import { randomUUID } from 'node:crypto';
import { auditSession } from '../audit/trail.js';
import type { ClientCredentials } from '../clients/authenticate.js';
import type { Core } from '../core.js';
import { endSession } from '../endings/sessions.js';
import { AuthError, asAuthError } from '../errors.js';
import { type ProfileSwitch, switchProfile } from '../people/profiles.js';
import type { ActiveProfile } from '../records.js';
import { isBox, isLive, type Session } from '../tables/sessions.js';
import { after, purgeTime } from '../time.js';
import { type IssuedTokens, issueTokens, sessionTimes, type TokenRequest } from '../tokens/issue.js';
import { accountOf } from './bearer.js';
import { admitBox, makeRoom } from './cap.js';

export const newSessionId = (): string => randomUUID();

export type DeviceLabels = Pick<Session, 'deviceName' | 'serialNumber'>;

/** What the grants that need no earlier approval have in common. */
export interface DirectSignIn extends DeviceLabels, Pick<TokenRequest, 'openid'> {
  clientCredentials: ClientCredentials;
  scope?: string;
  address: string;
  profileSwitch: ProfileSwitch;
}

export interface SessionFacts
  extends Pick<TokenRequest, 'client' | 'account' | 'scopes'>,
    DeviceLabels,
    Pick<Session, 'grant' | 'box' | 'authTime' | 'loginMethod' | 'endsAt' | 'pinSubject'> {
  /** Fixed when the grant was approved, so that however often it is redeemed there is one session. */
  sessionId: string;
  profile: ActiveProfile;
}

export interface NewSession extends SessionFacts, Pick<TokenRequest, 'openid'> {
  profileSwitch: ProfileSwitch;
  /** Whom wrong PINs at this sign-in count against, if not the session. */
  signInPinSubject?: string;
  /** Throws if the grant no longer stands, now that the session is stored. */
  confirm?(): void | Promise<void>;
  /** The write that uses the grant up, which comes last. It says whether this call made it, or throws to refuse. */
  spend?(): Promise<boolean>;
  /** The refusal for a grant whose session has already been refreshed or ended. */
  refuse?(): Promise<never>;
}

/** A session as it is first stored. */
export function sessionRecord({ config, now }: Pick<Core, 'config' | 'now'>, facts: SessionFacts): Session {
  const { client, account, grant, scopes, deviceName, serialNumber, authTime, loginMethod, endsAt, pinSubject } = facts;
  const createdAt = now();
  const box = isBox(facts, client) || undefined;
  // However soon a box's session expires, its record is the entry in the stream of sign-ins.
  const purgeAt = box && purgeTime(after(createdAt, config.revocations.retention));
  return {
    ...{ id: facts.sessionId, userId: account.id, epoch: account.epoch, clientId: client.id, createdAt, box },
    ...{ grant, scopes, deviceName, serialNumber, authTime, loginMethod, endsAt, pinSubject },
    ...{ generation: 0, tokenId: '', rotations: [] },
    profileId: facts.profile.profileId,
    childProfile: facts.profile.childProfile,
    ...sessionTimes(client, createdAt, { endsAt, purgeAt }),
  };
}

export function auditSignIn(core: Core, session: Session): Promise<void> {
  return auditSession(core, session, { type: 'signed_in', actor: `session:${session.id}`, reason: session.grant });
}

/** Stores the session, or takes up the one that a racing or interrupted try stored. */
async function createOrResume(core: Core, request: NewSession): Promise<{ session: Session; stored: Session }> {
  const { client, account, sessionId, profileSwitch } = request;
  const pinSubject = request.signInPinSubject ?? request.pinSubject ?? sessionId;
  const profile = await switchProfile(core, account, request.profile, profileSwitch, pinSubject);
  const session = sessionRecord(core, { ...request, profile });
  if (session.box) session.createdAt = await admitBox(core, account, session);
  if (await core.store.sessions.create(session)) return { session, stored: session };

  const stored = await core.store.sessions.find(sessionId);
  const now = core.now();
  if (!isLive(stored, now) || stored.generation > 0) {
    await request.refuse?.();
    throw new AuthError('invalid_grant');
  }
  const resumed = await switchProfile(core, account, stored, profileSwitch, pinSubject);
  return { session: { ...stored, ...resumed, ...sessionTimes(client, now, stored) }, stored };
}

async function tokensFor(core: Core, request: NewSession, session: Session): Promise<IssuedTokens> {
  // A password change that came since the account was read has looked for sessions to end, and missed this one.
  if (!(await accountOf(core, session))) throw new AuthError('invalid_grant', 'The account was disabled or changed.');
  const issued = await issueTokens(core, { ...request, session });
  await request.confirm?.();
  if (isBox(session, request.client)) await makeRoom(core, request.account, session);
  return issued;
}

/**
 * Turns an approved grant into a session and its first tokens. All that can fail comes before `spend`, and can be
 * done again, so a retry completes a try that failed or crashed at any point.
 */
export async function openSession(core: Core, request: NewSession): Promise<IssuedTokens> {
  const { session, stored } = await createOrResume(core, request);
  const issued = await tokensFor(core, request, session).catch((error) => {
    // With nothing to spend, a retry makes a session of its own, and this one would fill the cap. Not awaited: if
    // the store is down, that would delay the 503.
    if (!request.spend) endSession(core, session, 'signed_out', { actor: 'system' }).catch(() => {});
    throw error;
  });
  const first = (await request.spend?.()) ?? true;
  if (session !== stored) {
    // Only a try that gets tokens may move the session's profile. Too late to fail: the grant is spent.
    const { profileId, childProfile, generation, tokenId, rotations } = session;
    const times = sessionTimes(request.client, session.lastSeenAt, stored);
    await core.store.sessions
      .advance(stored, { profileId, childProfile, generation, tokenId, rotations, ...times }, core.now())
      .catch((error) =>
        core.log.warn({ cause: asAuthError(error).cause }, 'a resumed session keeps its first profile'),
      );
  }
  if (first) await auditSignIn(core, session);
  return issued;
}
