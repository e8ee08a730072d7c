import { readdirSync, readFileSync } from 'node:fs';
import { expect } from 'chai';
import { engine, SOURCE } from '../box/tv.js';
import { Mujs } from './mujs/engine.js';

// Every test that makes a TV runs again here, with the library in an engine that has nothing newer than ES5.
const folder = new URL('../box/', import.meta.url);
const tests = readdirSync(folder)
  .filter((name) => name.endsWith('.test.js'))
  .map((name) => new URL(name, folder))
  .filter((file) => readFileSync(file, 'utf8').includes('useTvs('));

let mujs;
before(() => {
  mujs = new Mujs();
  engine.load = (host) => mujs.load(SOURCE, host);
});
after(() => mujs.close());

for (const file of tests) await import(file);

describe('MuJS, which ran those tests of sofakey/box,', () => {
  it('refuses what came after ES5', () => {
    for (const source of ['const a = 1', '(() => 1)()', 'new Promise(Object)', '[].includes(1)']) {
      expect(() => mujs.load(`${source}; ${SOURCE}`, {}), source).to.throw(/SyntaxError|ReferenceError|TypeError/);
    }
  });
});
