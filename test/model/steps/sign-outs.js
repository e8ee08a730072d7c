import { dueTo, pickAgent } from '../agents.js';
import { answerOf, judge } from '../answers.js';
import { SESSION } from '../ledger.js';
import { newestToken } from './refreshes.js';

async function signOutOne(story, person) {
  const session = story.random.pick(story.ledger.live(person, SESSION));
  const { by, credential, signOut } = pickAgent(story, person);
  story.say(session.name);
  const due = dueTo(story, credential);
  if (judge(story, `sign-out by ${by}`, await signOut(session), due, credential))
    story.ledger.signOutOne(session, { chosen: true });
}

async function signOutAll(story, person) {
  const { by, credential, signOutAll } = pickAgent(story, person);
  const due = dueTo(story, credential);
  if (judge(story, `sign-out of all by ${by}`, await signOutAll(), due, credential))
    story.ledger.signOutAll(person, credential);
}

/** As RFC 7009 has it, or as Keycloak's clients do. */
async function signItselfOut(story, person) {
  const session = story.random.pick(story.ledger.live(person, SESSION).filter(({ key }) => !key));
  const [path, field] = story.random.pick([
    ['revoke', 'token'],
    ['logout', 'refresh_token'],
  ]);
  const reply = await story
    .replica()
    .api.oauth(path, { client_id: session.client, [field]: newestToken(session).token });
  judge(story, `/oauth/${path}`, answerOf(reply), undefined, session);
  story.ledger.signOutOne(session, { chosen: false });
}

export const steps = [
  [4, signOutOne],
  [3, signOutAll],
  [2, signItselfOut],
];
