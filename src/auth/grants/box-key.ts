import { type BoxAssertion, checkClaims, refused, verifyAssertion } from '../boxes/assertion.js';
import { changeBox, claims, isKeyed, onlyProfile } from '../boxes/change.js';
import { authenticateClient, namesClient } from '../clients/authenticate.js';
import { grantScopes, requireGrant } from '../clients/client.js';
import { checkProof } from '../dpop/binding.js';
import { endAccess, SYSTEM } from '../endings/end.js';
import { allLiveSessions } from '../endings/sessions.js';
import { CLOCK_TOLERANCE } from '../foreign/jwt.js';
import { causeOf, identify } from '../identity/identify.js';
import { useOnce, wasUsed } from '../limits/limits.js';
import type { Account } from '../people/account.js';
import { activeProfileOf, defaultProfile } from '../people/profiles.js';
import type { SessionContext } from '../sessions/context.js';
import { type DirectSignIn, openSession } from '../sessions/open.js';
import type { LinkedBox } from '../tables/boxes.js';
import type { Session } from '../tables/sessions.js';
import { UNKNOWN_TIME } from '../time.js';
import type { IssuedTokens } from '../tokens/issue.js';
import { invalidGrant, known } from '../verdict.js';

export const PLATFORM_BOX_GRANT = 'stb_pwless';
export const JWT_BEARER_GRANT = 'urn:ietf:params:oauth:grant-type:jwt-bearer';

export type BoxKeyRequest = Omit<DirectSignIn, 'serialNumber' | 'address'> & { token: string };

const used = (): Error => refused('it has been used. Sign a new one, with a jti of its own');
const blocked = (): Error =>
  refused('the box was signed out. Link it again, or approve a code that it asks for with its serial_number');

/** So that a retry after an outage finds the session of its first try. */
function sessionIdOf(hash: string): string {
  const hex = Buffer.from(hash, 'base64url').toString('hex');
  return hex.replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, '$1-$2-4$3-8$4-$5');
}

async function ownerOf(context: SessionContext, box: LinkedBox): Promise<Account> {
  const identity = { way: 'box_key', subject: { id: box.userId }, provenAt: context.now() } as const;
  const found = known(await identify(context, identity), 'a linked box');
  if ('account' in found) return found.account;
  throw invalidGrant({ dead: causeOf(found) }, "The box's account is disabled or gone.");
}

/**
 * The session whose name and profile the new one takes: the box's own, or else the one that it had before it used its
 * key, or got by a code since.
 */
function predecessor(box: LinkedBox, earlier: Session[]): Session | undefined {
  return earlier.findLast(isKeyed) ?? earlier.findLast(({ grant }) => grant === 'device_code' || !box.profile);
}

/** An unlinking or a sign-out that came since the box was read has looked for its sessions, and may have missed this one. */
async function confirmLink(context: SessionContext, { publicKey }: BoxAssertion, session: Session): Promise<void> {
  const box = await changeBox(context, session.serialNumber ?? '', (stored) =>
    claims(session, stored) && stored.blockedAt === undefined && stored.publicKeys.includes(publicKey)
      ? { deviceName: session.deviceName, profile: onlyProfile(session) }
      : undefined,
  );
  if (box) return;
  await endAccess(context, { event: 'device', session, reason: 'signed_out', by: SYSTEM });
  throw refused('the box has just been signed out or unlinked');
}

/** Signs an operator's box in by its own key (RFC 7523 2.1), in place of its last session. */
export async function boxKeyGrant(context: SessionContext, request: BoxKeyRequest): Promise<IssuedTokens> {
  const { clientCredentials, token, proof } = request;
  const named = namesClient(clientCredentials) ? await authenticateClient(context, clientCredentials) : undefined;
  if (named) requireGrant(named, 'box_key');
  const assertion = await verifyAssertion(context, token, named);
  const { box } = assertion;
  const client = named ?? (await authenticateClient(context, clientCredentials, box.clientId));
  requireGrant(client, 'box_key');
  checkClaims(context, client, assertion);
  await checkProof(context, client, proof);
  const scopes = grantScopes(client, request.scope);
  if (box.blockedAt !== undefined) throw blocked();
  // Without the signature, of which anyone can make a second form.
  const hash = context.keys.hash('box jwt', token.slice(0, token.lastIndexOf('.')));
  if (await wasUsed(context, hash)) throw used();

  const account = await ownerOf(context, box);
  const earlier = (await allLiveSessions(context, { userId: account.id })).filter((one) => claims(one, box));
  const last = predecessor(box, earlier);
  return openSession(context, {
    ...{ grant: 'box_key', box: true, client, account, scopes, proof },
    sessionId: sessionIdOf(hash),
    serialNumber: box.id,
    deviceName: last?.deviceName ?? box.deviceName ?? request.deviceName,
    profile: last ?? box.profile ?? activeProfileOf(defaultProfile(account)),
    // Nobody logged in.
    authTime: UNKNOWN_TIME,
    provenAt: context.now(),
    // Or each reboot would bring new guesses at the PIN.
    pinSubject: `box:${context.keys.hash('box', JSON.stringify([account.id, box.id]))}`,
    profileSwitch: request.profileSwitch,
    openid: request.openid,
    isGone: request.isGone,
    refuse: () => Promise.reject(used()),
    async confirm(session) {
      await confirmLink(context, assertion, session);
      // The cap ends the box's last session by its key. These are the ones that it does not take for the same box.
      for (const other of earlier.filter((one) => !isKeyed(one) || one.epoch !== account.epoch))
        await endAccess(context, {
          event: 'device',
          session: other,
          reason: 'replaced',
          by: SYSTEM,
          replacedBy: session.id,
        });
    },
    async spend() {
      const expiresAt = Math.ceil(Number(assertion.claims.exp) + CLOCK_TOLERANCE) * 1000;
      if (!(await useOnce(context, hash, expiresAt))) throw used();
      return true;
    },
  });
}
