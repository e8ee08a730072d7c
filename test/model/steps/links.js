import { CHILD } from '../../support/settings.js';
import { answerOf, DEAD, judge, NO_PIN } from '../answers.js';
import { addSession, askForTokens, labelsOf, newDevice, profileSwitch, receive } from '../devices.js';
import { SESSION } from '../ledger.js';
import { planRefusal } from '../plans.js';

const send = (story, { token }, device, fields) =>
  askForTokens(story, device.key, (api) => api.link(token, labelsOf(device), fields));

/** Gives the new session, if there is one. */
export async function useLinkToken(story, source, link, device, wish = { profile: link.profile }) {
  const { owner, provenAt } = source;
  const reply = await send(story, link, device, wish.fields);
  const due = story.ledger.isLive(source) ? (wish.isBarred && NO_PIN) || planRefusal(story, owner, device) : DEAD;
  if (!judge(story, 'link token', answerOf(reply), due, source)) return;
  const session = addSession(story, owner, { ...device, profile: wish.profile, source, provenAt });
  await receive(story, session, reply);
  return session;
}

async function link(story, person) {
  const { random, ledger } = story;
  const givers = ledger.all(person, SESSION).filter(({ linkTokens }) => linkTokens.length > 0);
  const source = random.recent(random.chance(0.85) ? givers.filter(ledger.isLive) : givers);
  const token = random.recent(source.linkTokens);
  const device = ledger.isLive(source) ? newDevice(story, source.client) : { client: source.client };
  const wish = profileSwitch(story, person, source.profile === CHILD ? CHILD : token.profile);
  const session = await useLinkToken(story, source, token, device, wish);
  if (!session || !device.serial || !story.losesReply(0.5)) return;
  if (ledger.isLive(source)) return useLinkToken(story, source, token, device, wish);
  // It took the place of the very session whose token it holds, and has nothing else to try again with.
  const reply = await send(story, token, device, wish.fields);
  judge(story, 'repeated link token', answerOf(reply), undefined, session);
  await receive(story, session, reply);
}

export const steps = [[8, link]];
