import { sourceToken } from '../../support/old-server.js';
import { answerOf, DEAD, DOWN, hold, judge, OK } from '../answers.js';
import { addSession, receive } from '../devices.js';
import { OLD_TOKEN } from '../ledger.js';
import { holderOf } from '../people.js';
import { need } from '../random.js';
import { arrive } from './passwords.js';
import { markUsed, sendRefresh, useRefreshToken } from './refreshes.js';

/** One that a box has held since before the story began. `server` is who must be asked about it. */
async function issue(story, owner) {
  const { main, old } = story.rig.upstream;
  const provenAt = story.startedAt - 3600;
  const add = (facts) => story.ledger.add(OLD_TOKEN, owner, { provenAt, ended: owner.oldTokensEnded, ...facts });
  if (owner.at) {
    const token = await main.sign({ sub: owner.sub, azp: 'roku', typ: 'Offline', iat: provenAt, auth_time: provenAt });
    return add({ client: 'roku', server: 'main', token });
  }
  if (story.random.chance(0.5))
    return add({ client: 'tv', server: 'old', token: old.issue({ inum: owner.id }).refresh_token });
  const claims = { iat: provenAt, jti: `${story.ledger.held.length}` };
  return add({ client: 'tv', token: await sourceToken({ username: owner.oldName }, claims) });
}

/** A JWT names its owner, and a name can pass to someone else. */
function dueByName({ people }, owner) {
  const holder = holderOf(people, owner.oldName);
  if (holder === owner && !owner.wasRenamed) return OK;
  return holder ? DEAD : [DEAD, DOWN];
}

function dueTo(story, { owner, server, ended, wasAsked }) {
  let due;
  if (ended) due = server || holderOf(story.people, owner.oldName) ? DEAD : [DEAD, DOWN];
  else if (!server) due = dueByName(story, owner);
  // Its box must keep it until the import has come.
  else due = owner.exists || owner.at ? OK : DOWN;
  if (!story.isDown(server)) return due;
  return wasAsked || ended ? [due, DOWN].flat() : DOWN;
}

/** Sends it to one replica, or to both at once. */
export async function useOldToken(story, old, times = 1) {
  const { owner, client, provenAt } = old;
  if (old.session) return useRefreshToken(story, old.session, old.session.refreshTokens[0]);
  const due = dueTo(story, old);
  const token = { token: old.token, issuedAt: provenAt };
  const replies = await Promise.all(Array.from({ length: times }, () => sendRefresh(story, { client }, token)));
  old.wasAsked ||= !story.isDown(old.server);
  for (const reply of replies) {
    const opened = reply.body.data?.attributes.user_id ?? owner.id;
    hold('owner', opened === owner.id, `${old.name} has opened the account ${opened}`);
    if (!judge(story, `old token of ${old.server ?? 'a JWT'}`, answerOf(reply), due, old)) continue;
    if (owner.at) arrive(owner);
    if (!old.session) {
      old.session = addSession(story, owner, { client, movedIn: true, provenAt });
      old.session.refreshTokens.push(token);
      markUsed(story, old.session, token);
    }
    await receive(story, old.session, reply, token);
  }
}

async function moveIn(story, person) {
  need(person.at !== 'partner' && !person.isNew);
  const old = await issue(story, person);
  await useOldToken(story, old, story.random.pick([1, 2]));
  if (story.losesReply()) await useOldToken(story, old);
}

const oldTokenAgain = (story, person) => useOldToken(story, story.random.recent(story.ledger.all(person, OLD_TOKEN)));

/** Someone who has seen a JWT's claims, but not its signature, asks for it to be revoked. */
async function revokeForgery(story, person) {
  need(!person.at && !person.isNew);
  const old = await issue(story, person);
  if (old.server) return useOldToken(story, old);
  const token = old.token.replace(/[^.]*$/, 'A'.repeat(43));
  judge(story, 'revoking a forgery', answerOf(await story.replica().api.oauth('revoke', { client_id: 'tv', token })));
  await useOldToken(story, old);
}

export const steps = [
  [5, moveIn],
  [3, oldTokenAgain],
  [1, revokeForgery],
];
