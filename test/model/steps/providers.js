import { CAEP, RISC } from '../../follow/fake-keycloak.js';
import { judge } from '../answers.js';
import { FLAG_SETS } from '../plans.js';
import { need } from '../random.js';

// Changes at a provider. Each makes a piece of news, and the ledger changes when that arrives: from `main` as soon as it
// can be asked, and from `partner` when its signal is delivered, which may be late, twice or out of order.

/** A disabling or an enabling, unless a later one has arrived. */
function setStanding({ ledger }, { person, at }, disabled) {
  if (disabled) ledger.endCredentials(person, 'a disabling at the provider', at);
  if (at <= (person.standingAt ?? 0)) return;
  Object.assign(person, { disabledThere: disabled, standingAt: at });
  if (disabled) ledger.endCredentials(person, 'a disabling at the provider');
}

const CHANGES = {
  password: {
    make: (provider, person) => provider.changePassword(person.user, person.newPassword()),
    signal: [`${CAEP}credential-change`, { credential_type: 'password', change_type: 'update' }],
    arrive: ({ ledger }, { person, at }) => ledger.endCredentials(person, 'a new password at the provider', at),
  },
  logout: {
    make: (provider, { user }) => provider.signOutEverywhere(user),
    signal: [`${RISC}sessions-revoked`],
    arrive: ({ ledger }, { person, at }) =>
      ledger.endCredentials(person, 'the end of all sessions at the provider', at),
  },
  disabling: {
    make: (provider, { user }) => provider.update(user, { enabled: false }),
    signal: [`${RISC}account-disabled`],
    arrive: (story, news) => setStanding(story, news, true),
  },
  deletion: {
    make(provider, person) {
      provider.remove(person.user);
      person.user.enabled = false;
      person.isDeleted = true;
    },
    signal: [`${RISC}account-purged`],
    arrive: (story, news) => setStanding(story, news, true),
  },
  /** Someone guesses at the password until the provider locks the person out, or they add a second factor. */
  trifle: {
    make: (provider, { user }) => provider.update(user, { lockedOut: 'for now' }),
    signal: [`${CAEP}credential-change`, { credential_type: 'fido2-roaming', change_type: 'create' }],
    arrive() {},
  },
  enabling: {
    make: (provider, { user }) => provider.update(user, { enabled: true }),
    signal: [`${RISC}account-enabled`],
    arrive: (story, news) => setStanding(story, news, false),
  },
  roles: {
    make: (provider, { user }, random) => provider.update(user, { roles: random.pick(FLAG_SETS) }),
    arrive: (_story, { person }) => Object.assign(person, { flags: person.user.roles }),
  },
};

/** Lets the replicas hear what has happened at `main`. */
export async function follow(story) {
  await story.rig.catchUp();
  for (const news of story.news.filter(({ person }) => person.at === 'main')) {
    story.say(`${news.person.name}'s ${news.what} is noticed`);
    story.seen.add(`${news.what} is followed`);
    CHANGES[news.what].arrive(story, news);
  }
  story.news = story.news.filter(({ person }) => person.at !== 'main');
}

async function deliver(story, news) {
  const headers = { 'Content-Type': 'application/secevent+jwt' };
  const { outcome } = await story.replica().api.send('POST', '/login/partner/signals', { body: news.token, headers });
  story.say(`from ${story.now() - news.at} s ago`);
  judge(story, `signal of ${news.what}`, outcome, '202');
  CHANGES[news.what].arrive(story, news);
}

async function happen(story, person, what) {
  const provider = story.rig.upstream[person.at];
  const { make, signal } = CHANGES[what];
  // Asking shows only how things stand, so two changes within one outage could hide each other.
  need(person.at === 'main' ? !story.news.some((one) => one.person === person) : !story.isDown('partner'));
  make(provider, person, story.random);
  story.say(`at ${person.at}${what === 'roles' ? `, to [${person.user.roles}]` : ''}`);
  const news = { person, what, at: story.now(), token: signal && (await provider.signal(person.user, ...signal)) };
  // The partner's roles come with the person's next login.
  if (person.at === 'partner' && !signal) return;
  story.news.push(news);
  story.wait(1);
  if (person.at === 'main') return story.isDown('main') || follow(story);
  if (what === 'enabling' || story.random.chance(0.4)) await deliver(story, news);
}

function changeOf(what) {
  const step = async (story, person) => {
    need(
      person.at &&
        (what === 'enabling' ? !person.user.enabled && !person.isDeleted : person.exists && person.user.enabled),
    );
    await happen(story, person, what);
    person.user.lockedOut = undefined;
  };
  return Object.defineProperty(step, 'name', { value: `provider's ${what}` });
}

function lateSignal(story, person) {
  need(person.at === 'partner' && !story.isDown('partner'));
  return deliver(story, story.random.recent(story.news.filter((one) => one.person === person)));
}

export const steps = [
  [3, changeOf('password')],
  [2, changeOf('logout')],
  [1.5, changeOf('disabling')],
  [20, changeOf('enabling')],
  [0.3, changeOf('deletion')],
  [1, changeOf('trifle')],
  [3, changeOf('roles')],
  [6, lateSignal],
];
