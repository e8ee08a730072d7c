import { eventually } from '../support/system.js';
import { hasFreshAccess } from './agents.js';
import { hold } from './answers.js';
import { APP_TOKEN, APPROVAL, AUTHORIZATION, LOGIN, OLD_TOKEN, PROVIDER_LOGIN, SESSION } from './ledger.js';
import { useAppToken } from './steps/apps.js';
import { exchange } from './steps/authorizations.js';
import { useLogin, useProviderLogin } from './steps/browsers.js';
import { collect } from './steps/codes.js';
import { useLinkToken } from './steps/links.js';
import { useOldToken } from './steps/old-tokens.js';
import { newestToken, useRefreshToken } from './steps/refreshes.js';

// The three rules, which are checked after each step. Each reply has been held to them as it came, too.

async function listedFor({ grpc, directory }, person) {
  if (!person.exists) {
    const { account } = await directory.GetAccount({ id: person.id });
    hold('ended', !account, `${person.name} has an account`);
    // Listing would make the account, if a provider that is followed knows the person.
    return [];
  }
  const { sessions } = await grpc.ListSessions({ user_id: person.id, page_size: 200 });
  return sessions.map(({ id, session_id }) => id ?? session_id);
}

/** Each account has exactly the sessions that the ledger gives it. */
async function checkSessions(story) {
  const { ledger, people } = story;
  const replica = story.replica();
  const lists = await Promise.all(people.map((person) => listedFor(replica, person)));
  for (const [index, person] of people.entries()) {
    for (const id of lists[index]) {
      const session = ledger.held.find((one) => one.id === id);
      hold(
        'owner',
        session?.owner === person,
        `${person.name} has ${session?.name ?? 'a session that nobody was given'}`,
      );
      hold('ended', ledger.isLive(session), `${session.name} is there after ${session.ended ?? 'its visit'}`);
    }
    for (const { id, name } of ledger.live(person, SESSION)) hold('kept', lists[index].includes(id), `${name} is gone`);
  }
}

async function useSession(story, session) {
  const isLive = story.ledger.isLive(session);
  if (hasFreshAccess(story, session)) {
    const { active, user_id } = await story.replica().grpc.IntrospectToken({ token: session.access.token });
    hold(isLive ? 'kept' : 'ended', active === isLive, `the access token of ${session.name} has active: ${active}`);
    hold('owner', !active || user_id === session.owner.id, `the access token of ${session.name} is ${user_id}'s`);
  }
  if (!isLive && !session.ended) story.seen.add('a visit is over');
  await useRefreshToken(story, session, newestToken(session));
  const link = session.linkTokens.at(-1);
  if (link && !isLive) await useLinkToken(story, session, link, { client: session.client });
}

const USES = {
  [SESSION]: useSession,
  [APPROVAL]: (story, approval) => approval.client === 'tv' && !approval.session && collect(story, approval),
  [AUTHORIZATION]: (story, authorization) => !authorization.session && exchange(story, authorization),
  [LOGIN]: useLogin,
  [PROVIDER_LOGIN]: useProviderLogin,
  [APP_TOKEN]: useAppToken,
  [OLD_TOKEN]: useOldToken,
};

async function tryEach(story, credentials) {
  for (const one of credentials) {
    story.wait(1);
    await USES[one.kind](story, one);
  }
}

/**
 * Trying a credential can be what makes the product notice that it has ended. So only half are tried as they end, and
 * the others at a later step or at the story's end.
 */
export async function checkAfterStep(story) {
  const { ledger, random } = story;
  await checkSessions(story);
  const over = ledger.held.filter((one) => !ledger.isLive(one));
  const tries = over.filter((one) => !one.isKnownOver && random.chance(0.5));
  if (over.length > 0) tries.push(random.pick(over));
  for (const one of over) one.isKnownOver = true;
  await tryEach(story, tries);
}

/** The operator's other systems hear of each box and each ending, under the right account, and of no other ending. */
async function checkWebhooks(story) {
  const { ledger, rig } = story;
  const sessions = ledger.held.filter(({ kind }) => kind === SESSION);
  const isTold = (type, { id }) => rig.crm.taken.some((event) => event.type === type && event.data.session_id === id);
  const untold = () => [
    ...sessions.filter((one) => one.client !== 'companion' && !isTold('box.signed_in', one)),
    ...sessions.filter((one) => one.ended && !isTold('session.ended', one)),
  ];
  story.wait(60);
  await eventually('the webhooks', () => untold().length === 0).catch(() => {});
  hold('answer', untold().length === 0, `no webhook has told all about ${untold()[0]?.name}`);
  for (const { type, data } of rig.crm.taken) {
    const session = sessions.find(({ id }) => id === data.session_id);
    hold('answer', session, `a webhook tells of a session of ${data.user_id} that nobody was given`);
    hold('owner', data.user_id === session.owner.id, `a webhook gives ${session.name} to ${data.user_id}`);
    hold('kept', type !== 'session.ended' || !ledger.isLive(session), `a webhook says that ${session.name} has ended`);
  }
}

/** Tries every credential that the story has handed out. */
export async function checkAtEnd(story) {
  await tryEach(story, [...story.ledger.held]);
  await checkSessions(story);
  await checkWebhooks(story);
}
