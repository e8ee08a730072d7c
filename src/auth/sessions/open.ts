import { randomUUID } from 'node:crypto';
import { auditSession } from '../audit/trail.js';
import type { ClientCredentials } from '../clients/authenticate.js';
import { newBinding, requireBinding } from '../dpop/binding.js';
import type { Proof } from '../dpop/proof.js';
import { endAccess, SYSTEM } from '../endings/end.js';
import { accountInForce } from '../endings/in-force.js';
import { AuthError, asAuthError } from '../errors.js';
import { type ProfileSwitch, switchProfile } from '../people/profiles.js';
import type { ActiveProfile } from '../records.js';
import { isBox, isLive, type Session } from '../tables/sessions.js';
import { after, purgeTime } from '../time.js';
import { type IssuedTokens, issueTokens, sessionTimes, type TokenRequest } from '../tokens/issue.js';
import { admitBox, makeRoom } from './cap.js';
import type { SessionContext } from './context.js';

export const newSessionId = (): string => randomUUID();

export type DeviceLabels = Pick<Session, 'deviceName' | 'serialNumber'>;

/** What the grants that need no earlier approval have in common. */
export interface DirectSignIn extends DeviceLabels, Pick<TokenRequest, 'openid'> {
  clientCredentials: ClientCredentials;
  scope?: string;
  address: string;
  profileSwitch: ProfileSwitch;
  /** The request's DPoP header, if it has one. */
  proof?: Proof;
  /** Whether the device has hung up, so that tokens could not reach it. */
  isGone?(): boolean;
}

export interface SessionFacts
  extends Pick<TokenRequest, 'client' | 'account' | 'scopes'>,
    DeviceLabels,
    Pick<Session, 'grant' | 'box' | 'authTime' | 'provenAt' | 'loginMethod' | 'endsAt' | 'pinSubject' | 'lineage'> {
  /** Fixed when the grant was approved, so that however often it is redeemed there is one session. */
  sessionId: string;
  profile: ActiveProfile;
}

export interface NewSession extends SessionFacts, Pick<DirectSignIn, 'openid' | 'profileSwitch' | 'proof' | 'isGone'> {
  /** The session of the box that gives its place to this one. */
  replaces?: string;
  /** An earlier try has made room for this box, and only its reply was lost. */
  isRepeat?: boolean;
  /** Whom wrong PINs at this sign-in count against, if not the session. */
  signInPinSubject?: string;
  /** Throws if the grant no longer stands, now that the session is stored. */
  confirm?(session: Session): void | Promise<void>;
  /** The write that uses the grant up, which comes last. It says whether this call made it, or throws to refuse. */
  spend?(): Promise<boolean>;
  /** The refusal for a grant whose session has already been refreshed or ended. */
  refuse?(): Promise<never>;
}

/** A session as it is first stored. */
export function sessionRecord({ config, now }: Pick<SessionContext, 'config' | 'now'>, facts: SessionFacts): Session {
  const { client, account, endsAt } = facts;
  const createdAt = now();
  const box = isBox(facts, client) || undefined;
  // However soon a box's session expires, its record is the entry in the stream of sign-ins.
  const purgeAt = box && purgeTime(after(createdAt, config.revocations.retention));
  return {
    id: facts.sessionId,
    userId: account.id,
    epoch: account.epoch,
    clientId: client.id,
    createdAt,
    box,
    grant: facts.grant,
    scopes: facts.scopes,
    deviceName: facts.deviceName,
    serialNumber: facts.serialNumber,
    authTime: facts.authTime,
    provenAt: facts.provenAt,
    loginMethod: facts.loginMethod,
    endsAt,
    pinSubject: facts.pinSubject,
    lineage: facts.lineage,
    generation: 0,
    tokenId: '',
    rotations: [],
    profileId: facts.profile.profileId,
    childProfile: facts.profile.childProfile,
    ...sessionTimes(client, createdAt, { endsAt, purgeAt }),
  };
}

export function auditSignIn(context: SessionContext, session: Session): Promise<void> {
  return auditSession(context, session, { type: 'signed_in', actor: `session:${session.id}`, reason: session.grant });
}

/** A device that has hung up will try again. It must not fill the cap meanwhile, or push another out. */
function requireListener({ isGone }: NewSession): void {
  if (isGone?.()) throw new AuthError('temporarily_unavailable');
}

/** Stores the session, or takes up the one that a racing or interrupted try stored. */
async function createOrResume(
  context: SessionContext,
  request: NewSession,
): Promise<{ session: Session; stored: Session }> {
  const { client, account, sessionId, profileSwitch } = request;
  const pinSubject = request.signInPinSubject ?? request.pinSubject ?? sessionId;
  const dpopKey = await newBinding(context, client, request.proof);
  const profile = await switchProfile(context, account, request.profile, profileSwitch, pinSubject);
  const session: Session = { ...sessionRecord(context, { ...request, profile }), dpopKey };
  if (session.box) Object.assign(session, await admitBox(context, account, session, request.replaces));
  if (await context.store.sessions.create(session)) return { session, stored: session };

  const stored = await context.store.sessions.find(sessionId);
  const now = context.now();
  if (!isLive(stored, now) || stored.generation > 0) {
    await request.refuse?.();
    throw new AuthError('invalid_grant');
  }
  await requireBinding(context, client, stored, request.proof);
  const resumed = await switchProfile(context, account, stored, profileSwitch, pinSubject);
  return { session: { ...stored, ...resumed, ...sessionTimes(client, now, stored) }, stored };
}

async function tokensFor(context: SessionContext, request: NewSession, session: Session): Promise<IssuedTokens> {
  // A password change that came since the account was read has looked for sessions to end, and missed this one.
  if (!(await accountInForce(context, session)))
    throw new AuthError('invalid_grant', 'The account was disabled or changed.');
  const issued = await issueTokens(context, { ...request, session });
  await request.confirm?.(session);
  requireListener(request);
  if (isBox(session, request.client)) await makeRoom(context, request.account, session, request);
  return issued;
}

/**
 * Turns an approved grant into a session and its first tokens. All that can fail comes before `spend`, and can be
 * done again, so a retry completes a try that failed or crashed at any point.
 */
export async function openSession(context: SessionContext, request: NewSession): Promise<IssuedTokens> {
  if (!request.spend) requireListener(request);
  const { session, stored } = await createOrResume(context, request);
  const issued = await tokensFor(context, request, session).catch((error) => {
    // With nothing to spend, a retry makes a session of its own, and this one would fill the cap. Not awaited: if
    // the store is down, that would delay the 503.
    if (!request.spend)
      endAccess(context, { event: 'device', session, reason: 'signed_out', by: SYSTEM }).catch(() => {});
    throw error;
  });
  const first = (await request.spend?.()) ?? true;
  if (session !== stored) {
    // Only a try that gets tokens may move the session's profile. Too late to fail: the grant is spent.
    const { profileId, childProfile, generation, tokenId, rotations } = session;
    const times = sessionTimes(request.client, session.lastSeenAt, stored);
    await context.store.sessions
      .advance(stored, { profileId, childProfile, generation, tokenId, rotations, ...times }, context.now())
      .catch((error) =>
        context.log.warn({ cause: asAuthError(error).cause }, 'a resumed session keeps its first profile'),
      );
  }
  if (first) await auditSignIn(context, session);
  return issued;
}
