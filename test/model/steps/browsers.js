import { dueTo } from '../agents.js';
import { DOWN, FORBIDDEN, hold, judge, LOG_IN, OK } from '../answers.js';
import { holdToOwner, onPage, pageAnswer, visitorWith } from '../browser.js';
import { LOGIN, PROVIDER_LOGIN } from '../ledger.js';
import { need } from '../random.js';
import { LIFETIME } from '../rig.js';
import { arrive, isWelcome } from './passwords.js';

// Everybody shares the story's few computers. A computer has our `cookies`, the `login` that they hold, and under
// `atProvider` the login that each provider's own cookie holds.

export const useLogin = async (story, login) =>
  judge(story, 'account page', await onPage(story, login, '/account'), dueTo(story, login), login);

function keepLogin(story, computer, owner, page, provenAt = story.now()) {
  const facts = { cookies: new Map(computer.cookies), provenAt, endsAt: story.now() + LIFETIME.login };
  computer.login = story.ledger.add(LOGIN, owner, facts);
  story.say(`gives ${computer.login.name}`);
  holdToOwner(page.html, computer.login);
}

/**
 * Presses a provider's button. The provider answers from its cookie unless it is told to ask, and then `person` logs
 * in, if anyone is there who can. Gives the last page, and the login that the provider answered with.
 */
async function viaProvider(story, computer, at, person) {
  const provider = story.rig.upstream[at];
  const visitor = visitorWith(story, computer.cookies);
  let page = await (await visitor.visit('/account')).submit({ provider: at });
  while (page.location?.startsWith(provider.issuer)) {
    if (!computer.atProvider[at] || page.answer.prompt === 'login') {
      if (!person) return { answer: LOG_IN };
      story.ledger.end([computer.atProvider[at] ?? []].flat(), 'the next login there');
      computer.atProvider[at] = story.ledger.add(PROVIDER_LOGIN, person, { computer });
    }
    const { owner, provenAt } = computer.atProvider[at];
    Object.assign(provider, { next: owner.user, loggedInAt: provenAt });
    page = await visitor.visit((await visitor.visit(page.location)).location);
  }
  return { page, answer: pageAnswer(page) };
}

async function logOut(story, computer) {
  const page = await visitorWith(story, computer.cookies).visit('/oauth/logout');
  if (page.find('[name=logout]')) await page.submit({ logout: 'yes' });
  story.say(`${computer.name} is logged out`);
  story.ledger.end([computer.login ?? [], Object.values(computer.atProvider)].flat(), 'a logout');
  computer.user = undefined;
}

/** It fails before or after the provider's page, depending on when a replica last heard from the provider. */
async function logInDuringOutage(story, { at, user }) {
  const visitor = visitorWith(story, new Map());
  story.rig.upstream[at].next = user;
  let page = await (await visitor.visit('/account')).submit({ provider: at });
  if (page.location) page = await visitor.visit((await visitor.visit(page.location)).location);
  judge(story, 'page login at a provider', pageAnswer(page), DOWN);
}

async function logIn(story, person) {
  need(person.at ? isWelcome(person) : person.password && person.isActive);
  if (story.isDown(person.at)) return logInDuringOutage(story, person);
  const computer = story.random.pick(story.computers);
  if (computer.user === person && computer.login && story.ledger.isLive(computer.login))
    return useLogin(story, computer.login);
  if (computer.user && computer.user !== person) await logOut(story, computer);
  computer.user = person;
  if (!person.at) {
    const page = await visitorWith(story, computer.cookies).logIn('/account', person);
    judge(story, 'page login by password', pageAnswer(page));
    return keepLogin(story, computer, person, page);
  }
  const { page, answer } = await viaProvider(story, computer, person.at, person);
  if (answer === OK) holdToOwner(page.html, { owner: person, name: `${person.name}'s visit to ${computer.name}` });
  const cookie = computer.atProvider[person.at];
  judge(story, 'page login at a provider', answer, cookie?.ended && LOG_IN, cookie);
  hold('answer', answer === OK, `${person.name} cannot log in`);
  arrive(person);
  keepLogin(story, computer, person, page, cookie.provenAt);
}

/** Someone who knows no password sits down at the computer, and presses the provider's button. */
export async function useProviderLogin(story, cookie) {
  const { computer, owner } = cookie;
  const hasOurs = computer.login && story.ledger.isLive(computer.login);
  if (hasOurs || computer.atProvider[owner.at] !== cookie || !owner.user.enabled || story.isDown(owner.at)) return;
  const { page, answer } = await viaProvider(story, computer, owner.at);
  const due = !isWelcome(owner) ? [LOG_IN, FORBIDDEN] : cookie.ended && LOG_IN;
  if (!judge(story, 'provider’s cookie', answer, due, cookie)) return;
  arrive(owner);
  keepLogin(story, computer, owner, page, cookie.provenAt);
}

/** Closing a browser drops our login's cookie, and keeps the provider's. */
function reopenBrowser(story, person) {
  const computer = story.random.pick(
    story.computers.filter(({ atProvider }) => atProvider[person.at]?.owner === person),
  );
  computer.cookies.delete('sofakey_login');
  computer.login = undefined;
  return useProviderLogin(story, computer.atProvider[person.at]);
}

const leave = (story, person) =>
  logOut(story, story.random.pick(story.computers.filter(({ user }) => user === person)));

export const steps = [
  [7, logIn],
  [6, reopenBrowser],
  [1, leave],
];
