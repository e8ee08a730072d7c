import { ADULT, CHILD } from '../../support/settings.js';
import { dueTo, pickAgent } from '../agents.js';
import { answerOf, DEAD, judge } from '../answers.js';
import { addSession, askForTokens, describeDevice, labelsOf, newDevice, receive } from '../devices.js';
import { APPROVAL } from '../ledger.js';
import { boxesOf, planRefusal, unpaid } from '../plans.js';
import { LIFETIME } from '../rig.js';

const GONE = [DEAD, '404 invalid_grant', '404 expired_token'];

/** Gives the approval, if there is one. */
export async function approve(story, owner, device) {
  const agent = pickAgent(story, owner, { toApprove: true });
  const code = await story.replica().api.start(labelsOf(device));
  const terms = {
    user_profile_id: device.profile,
    sign_out_after: device.endsAt && LIFETIME.visit,
    replace_session_id: device.replaces?.id,
  };
  const given = Object.fromEntries(Object.entries(terms).filter(([, value]) => value));
  story.say(`a code (${describeDevice(device)})`);
  const due = dueTo(story, agent.credential, planRefusal(story, owner, device));
  if (!judge(story, `approval by ${agent.by}`, await agent.approve(code, given), due, agent.credential)) return;
  const provenAt = agent.credential?.provenAt ?? story.now();
  const endsAt = device.endsAt ?? story.now() + LIFETIME.code;
  return story.ledger.add(APPROVAL, owner, { ...device, device: { ...device, provenAt }, code, provenAt, endsAt });
}

/** A box whose reply was lost may ask again for a while, until it has refreshed. */
function mayRepeat(story, { session }) {
  return story.ledger.isLive(session) && !session.lastUsed && story.now() < session.createdAt + LIFETIME.redeemRetry;
}

export async function collect(story, approval) {
  const { owner, device, code, session } = approval;
  const reply = await askForTokens(story, device.key, (api) => api.poll(code));
  if (session) {
    if (judge(story, 'repeated poll', answerOf(reply), !mayRepeat(story, approval) && GONE, session))
      await receive(story, session, reply);
    return;
  }
  const due = story.ledger.isLive(approval) ? unpaid(story, owner, device) : GONE;
  if (!judge(story, 'poll', answerOf(reply), due, approval)) return;
  story.ledger.end([approval], 'its collection');
  approval.session = addSession(story, owner, device);
  await receive(story, approval.session, reply);
}

async function code(story, person) {
  const { random } = story;
  const device = newDevice(story, 'tv');
  if (!person.at) device.profile = random.pick([ADULT, CHILD]);
  if (random.chance(0.15)) device.endsAt = story.now() + LIFETIME.visit;
  const others = boxesOf(story, person).filter(({ serial }) => !serial);
  if (others.length > 0 && random.chance(0.3)) device.replaces = random.pick(others);
  const approval = await approve(story, person, device);
  if (!approval || random.chance(0.35)) return;
  await collect(story, approval);
  if (story.losesReply()) await collect(story, approval);
}

const poll = (story, person) =>
  collect(story, story.random.recent(story.ledger.all(person, APPROVAL).filter(({ client }) => client === 'tv')));

export const steps = [
  [10, code],
  [3, poll],
];
