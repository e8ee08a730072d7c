import { OUTAGES } from '../provider.js';
import { need } from '../random.js';
import { LIFETIME } from '../rig.js';
import { follow } from './providers.js';

/** Longer than a replica waits before it asks a provider again that has failed. */
const BACK_OFF = 61;

function wait(story) {
  const seconds = story.random.pick([LIFETIME.redeemRetry, LIFETIME.visit, LIFETIME.login, 4000]);
  story.say(`${seconds} s`);
  story.wait(seconds);
}

async function restart(story) {
  await story.rig.restart(story.replica());
  story.seen.add('a restart');
}

function outage(story, person) {
  const server = person.at ?? 'old';
  need(!story.isDown(server));
  const how = story.random.pick(Object.keys(OUTAGES));
  story.say(`${server} ${how}`);
  story.rig.upstream[server].fault = OUTAGES[how];
}

export async function mend(story, server) {
  story.say(`${server} is back`);
  await story.rig.mend(server);
  story.wait(BACK_OFF);
  if (server === 'main') await follow(story);
}

const recovery = (story) => mend(story, story.random.pick(Object.keys(story.rig.upstream).filter(story.isDown)));

export const steps = [
  [3, wait],
  [1, restart],
  [2, outage],
  [10, recovery],
];
