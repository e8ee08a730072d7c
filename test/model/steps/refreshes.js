import { keyPair } from '../../box-keys/boxes.js';
import { answerOf, DEAD, judge, NO_PIN, NO_PROOF } from '../answers.js';
import { askForTokens, profileSwitch, receive } from '../devices.js';
import { SESSION } from '../ledger.js';
import { LIFETIME } from '../rig.js';
import { useLinkToken } from './links.js';

/** The token last used stays good until one of its successors is used. */
const isGood = ({ lastUsed }, token) => token === lastUsed || token.parent === lastUsed;

export const newestToken = (session) => session.refreshTokens.findLast((token) => isGood(session, token));

export const sendRefresh = (story, { client, key }, { token }, fields) =>
  askForTokens(story, key, (api) =>
    api.refresh({}, { credentials: { client_id: client, refresh_token: token }, ...fields }),
  );

export function markUsed(story, session, token) {
  const wereGood = session.refreshTokens.filter((one) => isGood(session, one));
  session.lastUsed = token;
  for (const one of wereGood) if (!isGood(session, one)) one.staleAt = story.now();
}

/** Any token of a session, from whoever has it and the session's key. */
export async function useRefreshToken(story, session, token, wish = { profile: session.profile }) {
  const { ledger } = story;
  const reply = await sendRefresh(story, session, token, wish.fields);
  if (!ledger.isLive(session)) return judge(story, 'refresh', answerOf(reply), DEAD, session);
  if (!isGood(session, token)) {
    const isTheft = story.now() >= token.staleAt + LIFETIME.refreshRetry;
    judge(story, isTheft ? 'stolen refresh token' : 'late refresh token', answerOf(reply), DEAD, session);
    if (!isTheft) return;
    const ended = ledger.noticeTheft(session, token.issuedAt);
    return ended.length > 1 && story.seen.add('a theft ends a linked box');
  }
  if (!judge(story, 'refresh', answerOf(reply), wish.isBarred && NO_PIN, session)) return;
  markUsed(story, session, token);
  session.profile = wish.profile;
  if (session.keyed) ledger.links.get(session.serial).profile = wish.profile;
  await receive(story, session, reply, token);
}

async function refresh(story, person) {
  const session = story.random.recent(story.ledger.live(person, SESSION));
  const token = newestToken(session);
  const wish = session.client === 'companion' ? undefined : profileSwitch(story, person, session.profile);
  await useRefreshToken(story, session, token, wish);
  if (story.losesReply()) await useRefreshToken(story, session, token);
}

function staleToken(story, person) {
  const { random, ledger } = story;
  const staleOf = ({ refreshTokens }) => refreshTokens.filter(({ staleAt }) => staleAt);
  const session = random.pick(ledger.live(person, SESSION).filter((one) => staleOf(one).length > 0));
  return useRefreshToken(story, session, random.recent(staleOf(session)));
}

/** A thief refreshes a copied token, and links a box of their own. The owner's next refresh gives them away. */
async function theft(story, person) {
  const session = story.random.recent(story.ledger.live(person, SESSION).filter(({ key }) => !key));
  const copied = newestToken(session);
  await useRefreshToken(story, session, copied);
  await useRefreshToken(story, session, newestToken(session));
  for (let source = session; source?.linkTokens.length > 0 && story.random.chance(0.7); ) {
    story.wait(1);
    source = await useLinkToken(story, source, source.linkTokens.at(-1), { client: source.client });
  }
  story.wait(story.random.pick([1, LIFETIME.refreshRetry, LIFETIME.refreshRetry]));
  await useRefreshToken(story, session, copied);
}

/** Without the key, no token of a bound session works, and none ends it. */
async function copiedWithoutKey(story, person) {
  const { random, ledger } = story;
  const session = random.pick(ledger.live(person, SESSION).filter(({ key }) => key));
  const thief = { client: session.client, key: random.chance(0.5) ? keyPair() : undefined };
  const reply = await sendRefresh(story, thief, random.pick(session.refreshTokens));
  judge(story, 'refresh without the key', answerOf(reply), NO_PROOF, session);
}

export const steps = [
  [10, refresh],
  [1.5, staleToken],
  [2.5, theft],
  [3, copiedWithoutKey],
];
