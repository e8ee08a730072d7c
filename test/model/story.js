import { checkAfterStep, checkAtEnd } from './invariants.js';
import { Ledger } from './ledger.js';
import { newPeople, rowOf } from './people.js';
import { NotNow, Random } from './random.js';
import { Rig } from './rig.js';
import * as accounts from './steps/accounts.js';
import * as apps from './steps/apps.js';
import * as authorizations from './steps/authorizations.js';
import * as boxKeys from './steps/box-keys.js';
import * as browsers from './steps/browsers.js';
import * as codes from './steps/codes.js';
import * as links from './steps/links.js';
import * as mishaps from './steps/mishaps.js';
import * as oldTokens from './steps/old-tokens.js';
import * as passwords from './steps/passwords.js';
import * as providers from './steps/providers.js';
import * as refreshes from './steps/refreshes.js';
import * as signOuts from './steps/sign-outs.js';

/**
 * Each is `[weight, step]`. A step gets the story and a person. It acts, judges the answers and writes in the ledger. If
 * it has nothing to act on, it must find that out (by `need` or `pick`) before it changes anything.
 */
const STEPS = [
  ...[codes, passwords, links, oldTokens, apps, browsers, authorizations, boxKeys, refreshes],
  ...[signOuts, accounts, providers, mishaps],
].flatMap(({ steps }) => steps);
const TOTAL_WEIGHT = STEPS.reduce((sum, [weight]) => sum + weight, 0);

/** One run of random steps, on a new store. The same seed tells the same story. */
export class Story {
  rig = new Rig();
  people = newPeople();
  computers = ['the laptop', 'the tablet'].map((name) => ({ name, cookies: new Map(), atProvider: {} }));
  keyedBoxes = {};
  /** Changes at a provider that may yet arrive. */
  news = [];
  lines = [];

  /** `seen` collects what kinds of thing have happened. */
  constructor(seed, seen) {
    Object.assign(this, { seed, seen, random: new Random(seed), ledger: new Ledger(this.now), evicts: seed % 3 === 0 });
  }

  now = () => Math.floor(this.rig.world.time / 1000);

  isDown = (server) => Boolean(this.rig.upstream[server]?.fault);

  wait(seconds) {
    this.rig.world.advance(seconds);
  }

  replica() {
    return this.random.pick(this.rig.replicas);
  }

  say(line) {
    this.lines.push(`       ${line}`);
  }

  /** Whether the last reply never reached its device, which then sends the same request again. */
  losesReply(probability = 0.2) {
    if (!this.random.chance(probability)) return false;
    this.say('the reply is lost');
    this.wait(1);
    return true;
  }

  async #begin(kind) {
    await this.rig.start(kind, { evicts: this.evicts });
    this.startedAt = this.now();
    const imported = this.people.filter(({ exists }) => exists);
    await this.replica().import(imported.map(rowOf));
    for (const person of imported) person.isAsExported = true;
    for (const person of this.people.filter(({ at }) => at)) {
      const { sub: id, username, email, password, mark: firstName, flags: roles } = person;
      const facts = { id, username, email, password, firstName, roles, emailVerified: false };
      person.user = this.rig.upstream[person.at].person(facts);
    }
  }

  #drawStep() {
    let left = this.random.fraction() * TOTAL_WEIGHT;
    for (const [weight, step] of STEPS) {
      left -= weight;
      if (left < 0) return step;
    }
  }

  /** A story stays with one person for a while, or little would happen to any. One with no account has less to do. */
  #drawPerson() {
    const { person, random } = this;
    if (!person || random.chance(person.exists || person.at ? 0.12 : 0.5)) this.person = random.pick(this.people);
    return this.person;
  }

  async #step(number) {
    this.wait(1);
    const [person, start] = [this.#drawPerson(), this.lines.length];
    for (;;) {
      const step = this.#drawStep();
      this.lines.push(`${String(number).padStart(4)}. ${person.name}: ${step.name}`);
      try {
        return await step(this, person);
      } catch (error) {
        if (!(error instanceof NotNow) || this.lines.length > start + 1) throw error;
        this.lines.pop();
      }
    }
  }

  async play(kind, length) {
    let number = 0;
    try {
      await this.#begin(kind);
      while (number < length) {
        await this.#step(++number);
        await checkAfterStep(this);
      }
      this.lines.push('At the end, every credential is tried.');
      for (const server of Object.keys(this.rig.upstream).filter(this.isDown)) await mishaps.mend(this, server);
      await checkAtEnd(this);
    } catch (cause) {
      const replay = `SEED=${this.seed} STEPS=${number} npx mocha test/model/model.test.js -g ${kind}`;
      const fault = `Seed ${this.seed} fails at step ${number}. ${cause.message}`;
      throw new Error([fault, ...this.lines, fault, `To see it again: ${replay}`].join('\n'), { cause });
    } finally {
      await this.rig.stop();
    }
  }
}
