import { spawn } from 'node:child_process';
import { mkdirSync, readFileSync, rmdirSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { startProxy } from '../support/proxy.js';
import { owned, scratch } from '../support/system.js';

/** An example in a process of its own, behind a proxy. Its storage is a file, and its clock moves when it is told to. */
class App {
  #folder = scratch();
  #file = join(this.#folder, 'sofakey-refresh-token');
  #child;
  #lines;
  #errors = '';

  constructor(world, proxy, command) {
    Object.assign(this, { world, proxy, command });
    this.#start();
  }

  #start() {
    const [program, ...args] = this.command;
    this.#child = owned(spawn(program, [...args, this.proxy.url, this.#folder]));
    this.#child.stderr.on('data', (text) => {
      this.#errors += text;
    });
    this.#lines = createInterface(this.#child.stdout)[Symbol.asyncIterator]();
  }

  async nextLine() {
    const { value, done } = await this.#lines.next();
    if (done) throw new Error(`the example exited with ${await this.#child.ended}:\n${this.#errors}`);
    return value;
  }

  ask(...words) {
    this.#child.stdin.write(`${words.join('\t')}\n`);
    return this.nextLine();
  }

  /** Lets time pass, for the app and the server. */
  pass(seconds) {
    this.world.advance(seconds);
    return this.ask('pass', seconds);
  }

  async canPlay() {
    return this.world.isActive({ access_token: await this.ask('token') });
  }

  get stored() {
    return readFileSync(this.#file, 'utf8');
  }

  /** Makes every write fail, by putting a folder where the draft goes. Gives a function that mends it. */
  breakStorage() {
    mkdirSync(`${this.#file}.new`);
    return () => rmdirSync(`${this.#file}.new`);
  }

  async cutPower() {
    await this.#child.end();
    this.#start();
  }

  close() {
    this.proxy.close();
    return this.#child.end();
  }
}

/** Gives a function that starts the example for one test. */
export function useApps(world, command) {
  const apps = [];
  afterEach(() => Promise.all(apps.splice(0).map((app) => app.close())));
  return async () => {
    const app = new App(world, await startProxy(world.issuer), command());
    apps.push(app);
    return app;
  };
}
