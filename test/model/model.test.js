// Seeded stories of the whole product, held to the manual's rules after each step.
//
// With no settings it plays the few stories below. `SEED=100 STEPS=3000 npx mocha test/model/model.test.js` plays that
// many steps on each store, in stories of consecutive seeds. A failure prints its story, and the command that replays it.

import { expect } from 'chai';
import { eachStore } from '../support/stores.js';
import { DEAD, DOWN, FULL, NO_PIN, OK, UNPAID } from './answers.js';
import { Story } from './story.js';

const STORY_LENGTH = 150;
const USUAL_SEEDS = { sqlite: [2, 100], mongodb: [5, 102] };

/** Stories that never came to these would prove nothing about them. A new step changes them, and may need other seeds. */
const ANSWERS_REACHED = {
  poll: [OK],
  'repeated poll': [OK],
  'password on tv': [OK, FULL, UNPAID],
  'password on roku': [OK],
  'link token': [OK, DEAD, FULL, NO_PIN],
  refresh: [OK, DEAD, NO_PIN],
  'old token of old': [OK, DEAD, DOWN],
  'old token of main': [OK],
  'old token of a JWT': [OK],
  'app token': [OK],
  'provider’s cookie': [OK],
  'authorization code': [OK],
  'box key': [OK],
};
const ENDINGS_REACHED = [
  ...['a sign-out', 'a theft', 'a sign-out of all devices', 'a new password', 'a disabling', 'an erasure'],
  ...['an unlinking', 'a new password at the provider', 'a disabling at the provider'],
  'the end of all sessions at the provider',
];

const isUsual = !process.env.SEED && !process.env.STEPS;

/** Each is a seed and a number of steps. */
function storiesFor(kind) {
  if (isUsual) return USUAL_SEEDS[kind].map((seed) => [seed, STORY_LENGTH]);
  const [first, steps] = [Number(process.env.SEED || 1), Number(process.env.STEPS || STORY_LENGTH)];
  if (!Number.isInteger(first) || !Number.isInteger(steps) || steps < 1)
    throw new Error('SEED must be a whole number, and STEPS one above 0.');
  return Array.from({ length: Math.ceil(steps / STORY_LENGTH) }, (_, index) => [
    first + index,
    Math.min(STORY_LENGTH, steps - index * STORY_LENGTH),
  ]);
}

const seen = new Set();

eachStore('Random stories against a model of the whole product', (kind) => {
  for (const [seed, steps] of storiesFor(kind))
    it(`keep the three rules with seed ${seed}`, () => new Story(seed, seen).play(kind, steps)).timeout(300_000);
});

if (isUsual)
  describe('Those stories together', () => {
    it('have come to every way in, and to every ending', () => {
      const due = [
        ...Object.entries(ANSWERS_REACHED).flatMap(([action, all]) => all.map((answer) => `${action}: ${answer}`)),
        ...ENDINGS_REACHED.map((ending) => `session after ${ending}`),
        ...['a theft ends a linked box', 'a visit is over', 'a restart'],
      ];
      expect(due.filter((one) => !seen.has(one))).to.deep.equal([]);
    });
  });
