import { execFileSync, spawn } from 'node:child_process';
import { closeSync, constants, openSync, readFileSync, readSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { runInThisContext } from 'node:vm';
import { owned, scratch } from '../../support/system.js';

const here = (name) => fileURLToPath(new URL(name, import.meta.url));
const connect = runInThisContext(readFileSync(here('calls.es5'), 'utf8'));

/** Both ends of a pipe that blocks, which Node's own pipes do not. */
function pipe() {
  const path = join(scratch(), 'pipe');
  execFileSync('mkfifo', [path]);
  const holder = openSync(path, constants.O_RDWR);
  const ends = { read: openSync(path, 'r'), write: openSync(path, 'w') };
  closeSync(holder);
  return ends;
}

/** A `mujs` process. Calls into it and out of it are synchronous, so a test cannot tell it from an engine of its own. */
export class Mujs {
  #input = pipe();
  #output = pipe();
  #buffer = Buffer.alloc(65_536);
  #child;
  #load;

  constructor() {
    const stdio = [this.#input.read, this.#output.write, 'inherit'];
    this.#child = owned(spawn('stdbuf', ['-oL', 'mujs', here('guest.es5'), here('calls.es5')], { stdio }));
    closeSync(this.#input.read);
    closeSync(this.#output.write);
    this.#load = connect(
      () => this.#receive(),
      (text) => this.#send(text),
    ).first;
  }

  /** MuJS reads at most 255 bytes at a time, so a message is short lines of ASCII and then an empty one. */
  #send(text) {
    const ascii = text.replace(/[^ -~]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
    writeSync(this.#input.write, `${ascii.match(/.{1,200}/g).join('\n')}\n\n`);
  }

  #receive() {
    const chunks = [];
    while (chunks.at(-1)?.at(-1) !== 10) {
      const length = readSync(this.#output.read, this.#buffer);
      if (length === 0) throw new Error('mujs has exited, or is not installed (Debian: apt-get install mujs)');
      chunks.push(Buffer.from(this.#buffer.subarray(0, length)));
    }
    return Buffer.concat(chunks).toString();
  }

  /** Loads the library with a TV's clock and timers, and gives its `createBox`. */
  load(source, { now, setTimeout, clearTimeout }) {
    // Only data and functions cross, so a timer goes as a function that clears it.
    const setTimer = (...args) => {
      const timer = setTimeout(...args);
      return () => clearTimeout(timer);
    };
    const createBox = this.#load(source, now, setTimer);
    return ({ storage, ...options }) => {
      const { getState, methods } = createBox({
        ...options,
        storage: { load: (done) => storage.load(done), save: (text, done) => storage.save(text, done) },
      });
      return Object.defineProperty(methods, 'state', { get: getState });
    };
  }

  close() {
    closeSync(this.#input.write);
    closeSync(this.#output.read);
    return this.#child.ended;
  }
}
