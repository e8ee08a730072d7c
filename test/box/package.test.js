import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { parse } from 'acorn';
import { expect } from 'chai';
import { mustRun } from '../support/processes.js';
import { ROOT, scratch } from '../support/system.js';
import { SOURCE } from './tv.js';

/** A project that has this package installed. */
function project(files) {
  const cwd = scratch();
  mkdirSync(join(cwd, 'node_modules'));
  symlinkSync(ROOT, join(cwd, 'node_modules/sofakey'), 'junction');
  for (const [name, content] of Object.entries(files)) writeFileSync(join(cwd, name), content);
  return { cwd };
}

describe('sofakey/box, as it is shipped', () => {
  it('is ES5, like every script of the demo TV', () => {
    const demo = readdirSync(join(ROOT, 'web/demo')).filter((name) => name.endsWith('.js'));
    for (const source of [SOURCE, ...demo.map((name) => readFileSync(join(ROOT, 'web/demo', name), 'utf8'))]) {
      expect(() => parse(source, { ecmaVersion: 5 })).not.to.throw();
    }
  });

  it('is under 6,500 bytes gzipped, comments and all', () => {
    expect(gzipSync(SOURCE).length).to.be.below(6500);
  });

  it('loads by require, by a default import and by a named one', async () => {
    const files = {
      'require.cjs': "console.log(typeof require('sofakey/box').createBox)",
      'default.mjs': "import box from 'sofakey/box'; console.log(typeof box.createBox)",
      'named.mjs': "import { createBox } from 'sofakey/box'; console.log(typeof createBox)",
    };
    const where = project(files);
    for (const name of Object.keys(files))
      expect(await mustRun(process.execPath, [name], where)).to.equal('function\n');
  });

  it('has typings that name all that a box has, and refuse a misuse', async () => {
    const where = project({
      'app.mts': `
        import sofakey, { type Box, createBox, type State } from 'sofakey/box';
        const box = createBox({ issuer: 'https://tv.example', clientId: 'tv', storage: { load: (done) => done(), save() {} } });
        box.getToken((error, token) => void (error ? error.reason.length : token.length));
        // @ts-expect-error: there may be no token.
        void (() => box.getToken((_error, token) => void token.length));
        // @ts-expect-error: there is no client id.
        void (() => sofakey.createBox({ issuer: 'https://tv.example' }));
        const members: Record<keyof Box, 0> = { state: 0, signIn: 0, signInWithPassword: 0, signInWithLinkToken: 0,
          signInWithBoxKey: 0, cancel: 0, getToken: 0, refresh: 0, getProfiles: 0, switchProfile: 0, signOut: 0, stop: 0 };
        const state: Record<keyof State, 0> = { status: 0, code: 0, error: 0, ended: 0, userId: 0, profileId: 0,
          flags: 0, linkToken: 0, unsaved: 0 };
        console.log(JSON.stringify([box, members, box.state, state].map((one) => Object.keys(one).sort())));
        box.stop();`,
      'old.cts': "import sofakey = require('sofakey/box'); export const make = sofakey.createBox;",
    });
    await mustRun(
      join(ROOT, 'node_modules/.bin/tsc'),
      ['--strict', '--module', 'nodenext', 'app.mts', 'old.cts'],
      where,
    );
    const [box, typedBox, state, typedState] = JSON.parse(await mustRun(process.execPath, ['app.mjs'], where));
    expect([box, state]).to.deep.equal([typedBox, typedState]);
  });
});
