import { eachStore } from '../support/stores.js';
import { Story } from './story.js';

const STORY_LENGTH = 150;
const { SEED, STEPS } = process.env;

eachStore('Random stories against a model of the whole product', (kind) => {
  const [first, steps] = [Number(SEED ?? 1), Number(STEPS ?? 300)];
  const seen = new Set();

  after(() => process.env.SEEN && console.log([...seen].sort().join('\n')));
  for (let done = 0; done < steps; done += STORY_LENGTH) {
    const seed = first + done / STORY_LENGTH;
    it(`keep the three rules with seed ${seed}`, () =>
      new Story(seed, seen).play(kind, Math.min(STORY_LENGTH, steps - done))).timeout(300_000);
  }
});
