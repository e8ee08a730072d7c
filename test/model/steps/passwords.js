import { answerOf, DEAD, DOWN, hold, judge, OK } from '../answers.js';
import { askForTokens, labelsOf, newDevice, signIn } from '../devices.js';
import { planRefusal } from '../plans.js';
import { need } from '../random.js';

/** Whether a login at their provider gets them in. It makes the account if there is none. */
export const isWelcome = (person) => person.user.enabled && !person.disabledHere && !person.disabledThere;

/** A login at a provider brings its roles. */
export function arrive(person) {
  Object.assign(person, { exists: true, flags: person.user.roles });
}

const send = (story, device, login) => askForTokens(story, device.key, (api) => api.login(login, labelsOf(device)));

/** The client `roku` has its passwords checked at the provider `main`. */
const clientFor = ({ random }, person) => (person.at ? 'roku' : random.pick(['tv', 'companion']));

async function tryPassword(story, person, device, username) {
  const isDown = person.at && story.isDown(person.at);
  const isIn = person.at ? !isDown && isWelcome(person) : person.isActive;
  if (isIn && person.at) arrive(person);
  const due = isIn ? device.client !== 'companion' && planRefusal(story, person, device) : isDown ? DOWN : DEAD;
  const reply = await send(story, device, { username, password: person.password });
  if (judge(story, `password on ${device.client}`, answerOf(reply), due)) await signIn(story, person, device, reply);
}

async function password(story, person) {
  need(person.password && person.username && person.at !== 'partner');
  const device = newDevice(story, clientFor(story, person));
  const username = person.at ? person.username : story.random.pick([person.username.toUpperCase(), ...person.aliases]);
  await tryPassword(story, person, device, username);
  if (story.losesReply()) await tryPassword(story, person, device, username);
}

async function formerPassword(story, person) {
  need(person.at !== 'partner');
  const login = { username: person.username, password: story.random.recent(person.formerPasswords) };
  const reply = await send(story, { client: clientFor(story, person) }, login);
  const due = person.at && story.isDown(person.at) ? DOWN : DEAD;
  judge(story, 'former password', answerOf(reply), due, { kind: 'password', ended: 'a new password' });
}

/** Their own name and password, at the client where that name is somebody else's. */
async function namesake(story, person) {
  need(person.password && ['ana', '1001'].includes(person.username));
  const client = person.at ? 'companion' : 'roku';
  const answer = answerOf(await send(story, { client }, person));
  hold('owner', answer !== OK, `${person.name}'s password has opened a namesake's account`);
  judge(story, 'password of a namesake', answer, client === 'roku' && story.isDown('main') ? DOWN : DEAD);
}

export const steps = [
  [7, password],
  [1, formerPassword],
  [0.5, namesake],
];
