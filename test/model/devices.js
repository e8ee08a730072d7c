import { randomUUID } from 'node:crypto';
import { decodeJwt, SignJWT } from 'jose';
import { jwk, keyPair } from '../box-keys/boxes.js';
import { ok, V1 } from '../support/api.js';
import { ADULT, CHILD } from '../support/settings.js';
import { hold } from './answers.js';
import { SESSION } from './ledger.js';
import { PIN } from './people.js';
import { displacedBy } from './plans.js';

// What every way in shares: a device asks for tokens, and the model writes down what it got.

/** Boxes of every client and household claim the same few. */
export const SERIALS = ['A', 'B'];

/** A device that is about to sign in. Some TVs bind their sessions to a key. */
export function newDevice({ random }, client) {
  if (client === 'companion') return { client };
  const serial = random.pick([undefined, undefined, ...SERIALS]);
  return { client, serial, key: client === 'tv' && random.chance(0.25) ? keyPair() : undefined };
}

export const labelsOf = ({ client, serial }) => ({ client_id: client, serial_number: serial });

export const describeDevice = ({ client, serial, key, replaces, endsAt }) =>
  [client, serial && `serial ${serial}`, key && 'DPoP', replaces && `in place of ${replaces.name}`, endsAt && 'a visit']
    .filter(Boolean)
    .join(', ');

/** Sends a token request to either replica. With a key it adds a DPoP proof, and answers the nonce challenge. */
export async function askForTokens(story, key, request) {
  if (!key) return request(story.replica().api);
  async function prove(nonce) {
    const claims = {
      jti: randomUUID(),
      htm: 'POST',
      htu: `${story.rig.world.issuer}${V1}/access_tokens`,
      iat: 1,
      nonce,
    };
    const header = { alg: key.alg, typ: 'dpop+jwt', jwk: jwk(key) };
    const DPoP = await new SignJWT(claims).setProtectedHeader(header).sign(key.privateKey);
    return request(story.replica().api.with({ DPoP }));
  }
  const reply = await prove();
  return reply.outcome === '400 use_dpop_nonce' ? prove(reply.headers.get('dpop-nonce')) : reply;
}

/** A wish for another profile, or none. `profile` is where it leads, and `isBarred` says that it lacks the PIN. */
export function profileSwitch({ random }, owner, from) {
  const to = owner.at
    ? undefined
    : random.pick(from === CHILD ? [undefined, ADULT, ADULT] : [undefined, ADULT, CHILD, CHILD]);
  const knowsPin = random.chance(0.3);
  const isBarred = owner.hasPin && from === CHILD && to === ADULT && !knowsPin;
  const fields = { login_user_profile: to, pin_code: knowsPin && owner.hasPin ? PIN : undefined };
  return { fields, isBarred, profile: to ?? from };
}

/** Checks a token reply, and keeps its tokens. `parent` is the refresh token that it answers. */
export async function receive(story, session, reply, parent) {
  const tokens = await ok(reply);
  const { owner, profile = ADULT } = session;
  const { sid, sub } = decodeJwt(tokens.access_token);
  hold('owner', tokens.user_id === owner.id, `${session.name} is in the account ${tokens.user_id}`);
  // An imported email is the operator's word. One that a provider has not verified is nobody's.
  hold('owner', sub === owner.id || (!owner.at && sub === owner.email), `${session.name} has the subject ${sub}`);
  session.id ??= sid;
  hold('answer', sid === session.id, `${session.name} has become a second session`);
  const [flags, due] = [tokens.user_flags, owner.flags].map((list) => list.toSorted().join());
  hold('answer', flags === due, `${session.name} has the flags [${flags}], not [${due}]`);
  hold('answer', owner.at || tokens.user_profile_id === profile, `${session.name} is on the wrong profile`);
  const isDueLink = ['tv', 'roku'].includes(session.client) && !session.endsAt;
  hold('answer', 'link_token' in tokens === isDueLink, `${session.name} has ${isDueLink ? 'no' : 'a'} link token`);

  session.access = { token: tokens.access_token, issuedAt: story.now() };
  session.refreshTokens.push({ token: tokens.refresh_token, parent, issuedAt: story.now() });
  if (isDueLink) session.linkTokens.push({ token: tokens.link_token, profile });
}

/** Writes down a new session, and ends those that make way for it. */
export function addSession(story, owner, device) {
  const displaced = displacedBy(story, owner, device);
  const facts = { ...device, createdAt: story.now(), refreshTokens: [], linkTokens: [], displaced };
  const session = story.ledger.add(SESSION, owner, facts);
  story.ledger.end(displaced, 'a box that took its place');
  story.say(
    `gives ${session.name} (${describeDevice(device)})${displaced.map(({ name }) => `, ends ${name}`).join('')}`,
  );
  if (displaced.length > 0) story.seen.add(`a box makes way under ${story.evicts ? 'sign_out_oldest' : 'refuse'}`);
  return session;
}

export const signIn = (story, owner, device, reply) => receive(story, addSession(story, owner, device), reply);
