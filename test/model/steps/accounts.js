import { grpcAnswer, userPath } from '../agents.js';
import { answerOf, hold, judge } from '../answers.js';
import { holderOf, rowOf } from '../people.js';
import { FLAG_SETS } from '../plans.js';
import { need } from '../random.js';

// What the operator does to accounts: by the back office's API, by gRPC, or by an import.

const patch = (office, person, attributes) =>
  office
    .send('PATCH', userPath(person), { json: { data: { type: 'User', id: person.id, attributes } } })
    .then(answerOf);

async function load(story, row) {
  await story.replica().import([row]);
  return answerOf({ status: 200 });
}

/** Makes a change in one of the ways that can make it. */
async function change(story, person, action, ways) {
  const by = story.random.pick(Object.keys(ways).filter((way) => !person.at || way !== 'an import'));
  judge(story, `${action} by ${by}`, await ways[by](story.replica()));
}

async function newPassword(story, person) {
  need(person.exists && !person.at);
  const isFirst = !person.password;
  const { id, username } = person;
  const password = person.newPassword();
  await change(story, person, isFirst ? 'first password' : 'new password', {
    gRPC: ({ admin }) => {
      person.isAsExported = false;
      return grpcAnswer(admin.UpdateAccount({ id, password }));
    },
    'an import': () => {
      person.isAsExported = true;
      return load(story, { id, username, password_hash: rowOf(person).password_hash });
    },
  });
  if (!isFirst) story.ledger.endCredentials(person, 'a new password');
}

async function setDisabled(story, person, disabled) {
  const { id, username } = person;
  await change(story, person, disabled ? 'disabling' : 'enabling', {
    gRPC: ({ admin }) => grpcAnswer(admin.UpdateAccount({ id, disabled })),
    'the back office': ({ office }) => patch(office, person, { disabled }),
    'an import': () => load(story, { id, username, disabled }),
  });
  person.disabledHere = disabled;
  if (disabled) story.ledger.endCredentials(person, 'a disabling');
}

function disable(story, person) {
  need(person.exists && !person.disabledHere);
  return setDisabled(story, person, true);
}

function enable(story, person) {
  need(person.disabledHere && !person.disabledThere);
  return setDisabled(story, person, false);
}

async function changePlan(story, person) {
  need(person.exists && !person.at);
  const { id, username } = person;
  const flags = story.random.pick(FLAG_SETS);
  story.say(`to [${flags}]`);
  await change(story, person, 'new flags', {
    gRPC: ({ admin }) => grpcAnswer(admin.SetFlags({ id, flags })),
    'the back office': ({ office }) => patch(office, person, { flags }),
    'an import': () => load(story, { id, username, flags }),
  });
  person.flags = flags;
}

async function erase(story, person) {
  need(person.exists && !story.news.some((one) => one.person === person && person.at === 'main'));
  await change(story, person, 'erasure', {
    gRPC: ({ admin }) => grpcAnswer(admin.DeleteAccount({ id: person.id })),
    'the back office': ({ office }) => office.send('DELETE', userPath(person)).then(answerOf),
  });
  story.ledger.erase(person);
}

/** Brings someone who was left out or erased. For everyone else it is the same export again, and changes nothing. */
async function importAgain(story, person) {
  need(!person.at && !person.hasLeft && !person.isNew);
  need(person.exists ? person.isAsExported : !holderOf(story.people, person.username));
  judge(story, person.exists ? 'the same import' : 'a late import', await load(story, rowOf(person)));
  Object.assign(person, { exists: true, isAsExported: true });
}

async function rename(story, person) {
  need(person.exists && !person.at && !person.wasRenamed);
  const username = `${person.name}-renamed`;
  judge(story, 'renaming', await grpcAnswer(story.replica().admin.UpdateAccount({ id: person.id, username })));
  Object.assign(person, { username, wasRenamed: true });
}

/** A new customer takes a name that somebody had on the old platform. */
async function signUp(story, person) {
  need(person.isNew && !person.exists);
  const { people, random } = story;
  const given = people.filter((one) => !one.at && !one.isNew && (one.hasLeft || one.wasRenamed || one.oldTokensEnded));
  person.username = random.pick(given.map(({ oldName }) => oldName).filter((name) => !holderOf(people, name)));
  const { password_hash: _hash, ...account } = rowOf(person);
  story.say(`as ${person.username}`);
  const created = story.replica().admin.CreateAccount({ ...account, password: person.password });
  judge(story, 'sign-up', await grpcAnswer(created));
  person.exists = true;
}

/** A member of staff types someone's id, which may also be another's username. */
async function lookUp(story, person) {
  need(person.exists);
  const namesake = holderOf(story.people, person.id);
  const call = story.replica().grpc.FindUser({ query: person.id });
  const found = await call.then(({ user_id }) => user_id).catch((error) => error.details);
  story.say(`${person.id} is ${found}`);
  if (namesake && namesake !== person) hold('owner', /could mean/.test(found), `"${person.id}" was taken for ${found}`);
  else hold('owner', found === person.id || /could mean/.test(found), `"${person.id}" was taken for ${found}`);
}

export const steps = [
  [2.5, newPassword],
  [1.2, disable],
  [25, enable],
  [3, changePlan],
  [1, erase],
  [4, importAgain],
  [0.5, rename],
  [20, signUp],
  [0.7, lookUp],
];
