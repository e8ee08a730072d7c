import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { runInNewContext } from 'node:vm';
import { ok } from '../support/api.js';
import { exchange } from '../support/box-http.js';
import { Flash } from '../support/flash.js';
import { startProxy } from '../support/proxy.js';
import { eventually, ROOT } from '../support/system.js';

export const SOURCE = readFileSync(join(ROOT, 'web/box/box.js'), 'utf8');

/** Takes out of an engine what came after ES5. */
const AGE_ENGINE = `
  for (const name of ['Promise', 'Map', 'Set', 'WeakMap', 'Symbol', 'Proxy', 'Reflect']) delete this[name];
  for (const name of ['assign', 'values', 'entries']) delete Object[name];
  for (const name of ['includes', 'find', 'findIndex', 'at', 'fill', 'flat']) delete Array.prototype[name];
  for (const name of ['includes', 'startsWith', 'endsWith', 'repeat', 'padStart']) delete String.prototype[name];
  delete Array.from;`;

/** Loads the library in V8, with a TV's clock and timers, and gives its `createBox`. */
function inV8({ now, setTimeout, clearTimeout }) {
  const window = {};
  runInNewContext(`${AGE_ENGINE} Date.now = now; ${SOURCE}`, { window, now, setTimeout, clearTimeout });
  return window.sofakey.createBox;
}

/** What every TV runs the library in. test/samples puts another engine here, and runs the same tests. */
export const engine = { load: inV8 };

/**
 * The library as it is shipped, in an ES5 engine, behind a proxy. The TV's clock starts at 1970, and its timers move
 * only when a test moves them.
 */
class Tv {
  /** What `Date.now()` gives. */
  clock = 0;
  states = [];
  thrown = [];
  #uptime = 0;
  #timers = new Set();
  #open = 0;

  constructor(world, proxy, options) {
    Object.assign(this, { world, proxy, options, storage: options.storage ?? new Flash() });
    this.#boot();
  }

  #boot() {
    const createBox = engine.load({
      now: () => this.clock,
      setTimeout: (work, delay, ...args) => this.#setTimer(() => work(...args), delay),
      clearTimeout: (timer) => this.#timers.delete(timer),
    });
    this.box = createBox({
      issuer: this.world.issuer,
      clientId: 'xyz123',
      http: (request, done) => this.#send(request, done),
      onChange: (state) => this.states.push(structuredClone(state)),
      ...this.options,
      storage: this.storage,
    });
  }

  #setTimer(work, delay) {
    // As in a browser, a delay that overflows 32 bits is none.
    const timer = { work, at: this.#uptime + (delay < 2 ** 31 ? Math.floor(delay) : 0) };
    this.#timers.add(timer);
    if (timer.at === this.#uptime) setImmediate(() => this.#fire(timer));
    return timer;
  }

  #fire(timer) {
    try {
      if (this.#timers.delete(timer)) timer.work();
    } catch (error) {
      this.thrown.push(error.message);
    }
  }

  #send(request, done) {
    this.#open++;
    const url = request.url.replace(this.world.issuer, this.proxy.url);
    const abort = exchange({ ...request, url }, (...result) => {
      this.#open--;
      done(...result);
    });
    return () => void abort();
  }

  #moveTo(uptime) {
    this.clock += uptime - this.#uptime;
    this.world.advance((uptime - this.#uptime) / 1000);
    this.#uptime = uptime;
  }

  get #nextTimer() {
    return [...this.#timers].sort((a, b) => a.at - b.at)[0];
  }

  get state() {
    return structuredClone(this.box.state);
  }

  /** The bodies of its requests for tokens. */
  get grants() {
    return this.proxy.requests.filter(({ url }) => url.endsWith('/access_tokens')).map(({ body }) => JSON.parse(body));
  }

  get hasTimers() {
    return this.#timers.size > 0;
  }

  /** Calls a method, and gives its value or the reason that it failed. */
  ask(method, ...args) {
    return new Promise((resolve) =>
      this.box[method](...args, (error, value) => resolve(error ? error.reason : structuredClone(value))),
    );
  }

  /** Waits until no request is open and no timer is due. */
  async idle() {
    while (this.#open > 0 || this.#nextTimer?.at <= this.#uptime) await nextTurn();
  }

  /** Moves on to the next timer, even if a request is open, and gives the seconds that took. */
  skip() {
    const timer = this.#nextTimer;
    const seconds = (timer.at - this.#uptime) / 1000;
    this.#moveTo(timer.at);
    this.#fire(timer);
    return seconds;
  }

  /** Like `skip`, once the box has nothing else to do. */
  async wait() {
    await this.idle();
    return this.skip();
  }

  /** Lets time pass, for the TV and the server. */
  async pass(seconds) {
    const end = this.#uptime + seconds * 1000;
    for (await this.idle(); this.#nextTimer?.at <= end; await this.idle()) this.skip();
    this.#moveTo(end);
  }

  /** Time passes for the server and on the TV's clock, while its timers stand still. */
  standBy(seconds) {
    this.world.advance(seconds);
    this.clock += seconds * 1000;
  }

  /** Pulls the plug, and starts again on the same storage. */
  async restart() {
    this.box.stop();
    this.#boot();
    await this.idle();
  }

  /** The code on its screen, as the API's helpers take it. */
  async code() {
    return { user_code: (await eventually('a code', () => this.state.code)).userCode };
  }

  async signIn(phone, choice) {
    const result = this.ask('signIn');
    await ok(phone.verify(await this.code(), choice));
    const failure = await result;
    if (failure) throw new Error(`the sign-in failed: ${failure}`);
    await this.idle();
  }

  /** Whether it can give an access token that the server takes. */
  async canPlay() {
    return this.world.isActive({ access_token: await this.ask('getToken') });
  }
}

/** Gives functions that make a TV for one test: a new one, or one that is signed in to a new household. */
export function useTvs(world) {
  const tvs = [];
  afterEach(() => {
    for (const tv of tvs.splice(0)) {
      tv.box.stop();
      tv.proxy.close();
    }
  });
  async function newTv(options = {}) {
    const tv = new Tv(world, await startProxy(world.issuer), options);
    tvs.push(tv);
    return tv;
  }
  async function signedInTv(options, choice) {
    const [home, tv] = await Promise.all([world.home({ pin: '4821' }), newTv(options)]);
    await tv.signIn(home.phone, choice);
    return { ...home, tv };
  }
  return { newTv, signedInTv };
}
