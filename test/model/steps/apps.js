import { bearer, V1 } from '../../support/api.js';
import { dueTo } from '../agents.js';
import { answerOf, FORBIDDEN, hold, judge, NO_BEARER, OK } from '../answers.js';
import { holdToOwner } from '../browser.js';
import { APP_TOKEN } from '../ledger.js';
import { need } from '../random.js';
import { arrive, isWelcome } from './passwords.js';

const profilesFor = (story, token) => story.replica().api.with(bearer(token)).get(`${V1}/user_profiles`);

export async function useAppToken(story, app) {
  const reply = await profilesFor(story, app.access.token);
  if (judge(story, 'app token', answerOf(reply), dueTo(story, app), app)) holdToOwner(JSON.stringify(reply.body), app);
}

/** The person logs in to the operator's own app, at the provider. */
async function openApp(story, person) {
  need(person.at && person.user.enabled && !story.isDown(person.at));
  const { access_token: token } = await story.rig.upstream[person.at].tokens(person.user);
  if (!isWelcome(person))
    return judge(story, 'app token', answerOf(await profilesFor(story, token)), [NO_BEARER, FORBIDDEN]);
  arrive(person);
  await useAppToken(story, story.ledger.add(APP_TOKEN, person, { access: { token } }));
}

const appAgain = (story, person) => useAppToken(story, story.random.pick(story.ledger.all(person, APP_TOKEN)));

/** The provider with no prefix gives someone a subject that spells an id of the other's. */
async function borrowedPrefix(story, person) {
  need(person.at === 'main' && !story.isDown('partner'));
  const { access_token } = await story.rig.upstream.partner.tokens({ id: person.id, roles: [] });
  const answer = answerOf(await profilesFor(story, access_token));
  hold('owner', answer !== OK, `a stranger at the partner has opened ${person.id}`);
  judge(story, 'app token under another’s prefix', answer, [NO_BEARER, FORBIDDEN]);
}

export const steps = [
  [8, openApp],
  [3, appAgain],
  [0.5, borrowedPrefix],
];
