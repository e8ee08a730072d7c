import { KeyedBox, keyPair, pem } from '../../box-keys/boxes.js';
import { answerOf, DEAD, judge, NO_PIN } from '../answers.js';
import { profileSwitch, SERIALS, signIn } from '../devices.js';
import { SESSION } from '../ledger.js';
import { need } from '../random.js';
import { approve } from './codes.js';

function boxWith(story, serial) {
  story.keyedBoxes[serial] ??= new KeyedBox(story.rig.world, { serial });
  return story.keyedBoxes[serial];
}

const serialsOf = ({ ledger }, person) => SERIALS.filter((serial) => ledger.links.get(serial)?.owner === person);

async function bootWith(story, serial) {
  const [box, link] = [boxWith(story, serial), story.ledger.links.get(serial)];
  const wish = link ? profileSwitch(story, link.owner, link.profile) : {};
  const token = await box.jwt();
  const send = () => box.signIn({ token, api: story.replica().api, ...wish.fields });
  const reply = await send();
  const ended = (!link && 'an unlinking') || (link.blocked && 'a sign-out') || (!link.owner.isActive && 'a disabling');
  const key = { kind: 'box key', name: `the key of box ${serial}`, ended };
  if (!judge(story, 'box key', answerOf(reply), ended ? DEAD : wish.isBarred && NO_PIN, key)) return;
  link.profile = wish.profile;
  await signIn(story, link.owner, { client: 'stb', serial, keyed: true, profile: wish.profile }, reply);
  if (story.random.chance(0.3)) judge(story, 'box key', answerOf(await send()), DEAD, { ...key, ended: 'its use' });
}

const endSessionOf = ({ ledger }, serial, why) =>
  ledger.end(
    ledger.held.filter((one) => one.kind === SESSION && one.keyed && one.serial === serial),
    why,
  );

async function link(story, person, serial) {
  const { links } = story.ledger;
  const public_keys = [pem(boxWith(story, serial).key)];
  const body = { serial_number: serial, user_id: person.id, client_id: 'stb', public_keys };
  const due = links.has(serial) && links.get(serial).owner !== person && '409 invalid_request';
  story.say(`box ${serial}`);
  if (judge(story, 'linking', answerOf(await story.replica().office.post('/boxes', body)), due))
    links.set(serial, { ...links.get(serial), owner: person, blocked: false });
}

async function linkBox(story, person) {
  need(person.exists);
  const serial = story.random.pick(SERIALS);
  await link(story, person, serial);
  await bootWith(story, serial);
}

/** The operator withdraws a key that has leaked. */
async function replaceKey(story, person) {
  const serial = story.random.pick(serialsOf(story, person));
  const box = boxWith(story, serial);
  const token = await box.jwt();
  box.key = keyPair();
  await link(story, person, serial);
  endSessionOf(story, serial, 'a new key');
  const key = { kind: 'box key', name: `the old key of box ${serial}`, ended: 'a new key' };
  judge(story, 'box key', answerOf(await box.signIn({ token, api: story.replica().api })), DEAD, key);
}

const boot = (story) => bootWith(story, story.random.pick(Object.keys(story.keyedBoxes)));

async function unlinkBox(story, person) {
  const { ledger } = story;
  const serial = story.random.pick(serialsOf(story, person));
  story.say(`box ${serial}`);
  judge(story, 'unlinking', answerOf(await story.replica().office.send('DELETE', boxWith(story, serial).path)));
  ledger.links.delete(serial);
  endSessionOf(story, serial, 'an unlinking');
}

/** Approving its code lets a box back in, but only if it is that account's box. The box then uses its key. */
async function approveKeyedBox(story, person) {
  const { links } = story.ledger;
  const serial = story.random.pick(SERIALS.filter((one) => links.get(one)?.blocked));
  const approval = await approve(story, person, { client: 'stb', serial });
  if (approval && links.get(serial).owner === person) links.get(serial).blocked = false;
  await bootWith(story, serial);
}

export const steps = [
  [2, linkBox],
  [3, boot],
  [2, unlinkBox],
  [1, replaceKey],
  [3, approveKeyedBox],
];
