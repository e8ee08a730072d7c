import { isConfidential } from '../clients/client.js';
import { retract } from '../endings/retract.js';
import { AuthError } from '../errors.js';
import { type Viewer, viewerOwner } from '../logins/browser.js';
import { methodOf, pageLogins } from '../logins/methods.js';
import { accountForGrant } from '../logins/owner.js';
import { activeProfileOf, findProfile, pickProfile } from '../people/profiles.js';
import { randomSecret } from '../secrets.js';
import type { SessionContext } from '../sessions/context.js';
import { newSessionId } from '../sessions/open.js';
import { after, expiring } from '../time.js';
import type { AuthorizeRequest } from './request.js';

const CODE_SECONDS = 60;

/** Whether the browser's login will do for this request, or the viewer has to log in afresh. */
export function loginSuffices(
  context: SessionContext,
  request: AuthorizeRequest,
  viewer: Viewer | undefined,
): viewer is Viewer {
  if (!viewer || request.prompts.includes('login')) return false;
  if (request.expectedUserId !== undefined && request.expectedUserId !== viewer.account.id) return false;
  if (!pageLogins(context.config, request.client).includes(methodOf(viewer.login))) return false;
  return request.maxAge === undefined || after(viewer.login.authTime, request.maxAge) > context.now();
}

async function issueCode(
  context: SessionContext,
  request: AuthorizeRequest,
  viewer: Viewer,
  profileId?: string,
): Promise<string> {
  const { login } = viewer;
  const owner = viewerOwner(viewer);
  const account = await accountForGrant(context, owner).catch((error) => {
    throw error instanceof AuthError && error.kind === 'invalid_token' ? new AuthError('login_required') : error;
  });
  const code = randomSecret();
  const id = context.keys.hashRandom('authorization code', code);
  const sessionId = newSessionId();
  await context.store.codes.create({
    id,
    clientId: request.client.id,
    redirectUri: request.redirectUri,
    scopes: request.scopes,
    challenge: request.challenge,
    dpopKey: request.dpopKey,
    nonce: request.nonce,
    userId: account.id,
    epoch: account.epoch,
    authTime: login.authTime,
    loginMethod: login.loginMethod,
    provenAt: owner.provenAt,
    sessionId,
    ...activeProfileOf(pickProfile(account, profileId, 'user_profile_id')),
    ...expiring(after(context.now(), CODE_SECONDS)),
  });
  // A sign-out of all devices that came meanwhile has looked for approvals to end, and may have missed this one.
  if (await owner.stands()) return code;
  await retract(context, 'codes', id, sessionId);
  throw new AuthError('login_required');
}

/** The viewer said yes. Gives the authorization code. */
export async function approveRequest(
  context: SessionContext,
  request: AuthorizeRequest,
  viewer: Viewer,
  picked: string | undefined,
): Promise<string> {
  const profileId = pickProfile(viewer.account, picked, 'user_profile_id').id;
  await context.store.logins.remember(viewer.login.id, {
    clientId: request.client.id,
    scopes: request.scopes,
    profileId,
  });
  return issueCode(context, request, viewer, profileId);
}

/** `prompt=none`: a code with no page shown, if this login has already given the client as much. */
export function approveSilently(
  context: SessionContext,
  request: AuthorizeRequest,
  viewer: Viewer | undefined,
): Promise<string> {
  if (!loginSuffices(context, request, viewer)) throw new AuthError('login_required');
  const { client, redirectUri, scopes } = request;
  // RFC 8252 8.6: any app on the phone can claim a public client's loopback or app-scheme URI.
  const assured = isConfidential(client) || redirectUri.startsWith('https:');
  const consent = viewer.login.consents.findLast((one) => one.clientId === client.id);
  const covered = consent && scopes.every((scope) => consent.scopes.includes(scope));
  if (!assured || !covered || !findProfile(viewer.account, consent.profileId)) throw new AuthError('consent_required');
  return issueCode(context, request, viewer, consent.profileId);
}
