import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { ok } from '../support/api.js';
import { mustRun } from '../support/processes.js';
import { BACKEND_SECRET } from '../support/settings.js';
import { ROOT, scratch } from '../support/system.js';
import { useWorld } from '../support/world.js';

/** A new project with only this package. Gives its folder, and the names of all that came with it. */
async function installAlone(name) {
  const cwd = scratch();
  writeFileSync(join(cwd, 'package.json'), '{"type": "module"}');
  const tarball = await mustRun('npm', ['pack', '--silent', join(ROOT, 'packages', name)], { cwd });
  await mustRun('npm', ['install', '--prefix', cwd, '--no-audit', join(cwd, tarball.trim())], { cwd });
  const { packages } = JSON.parse(readFileSync(join(cwd, 'package-lock.json'), 'utf8'));
  expect(existsSync(join(cwd, `node_modules/sofakey-${name}/LICENSE`))).to.equal(true);
  return { cwd, installed: Object.keys(packages).flatMap((path) => path.split('node_modules/').at(-1) || []) };
}

/** Compiles a program strictly against the package's typings, and gives what it prints. */
async function runTyped(cwd, source, options = []) {
  writeFileSync(join(cwd, 'main.ts'), source);
  await mustRun(join(ROOT, 'node_modules/.bin/tsc'), ['--strict', '--module', 'nodenext', ...options, 'main.ts'], {
    cwd,
  });
  return mustRun(process.execPath, ['main.js'], { cwd });
}

describe('Packed and installed alone', () => {
  const world = useWorld('sqlite');

  it('the verifier checks tokens and follows sign-outs, with none of the server’s libraries', async () => {
    const { cwd, installed } = await installAlone('verifier');
    const { dependencies } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
    expect(installed.filter((name) => name in dependencies)).to.have.members([
      '@grpc/grpc-js',
      '@grpc/proto-loader',
      'jose',
    ]);

    const { user, api, phone } = await world.home();
    const ended = await api.signIn(phone);
    await ok(api.oauth('revoke', { client_id: 'xyz123', token: ended.access_token }));
    const revocations = {
      target: `127.0.0.1:${world.main.ports.grpc}`,
      clientId: 'backend',
      clientSecret: BACKEND_SECRET,
    };
    const source = `
      import { createVerifier, type VerifyError } from 'sofakey-verifier';
      const verifier = createVerifier(${JSON.stringify({ issuer: world.issuer, revocations })});
      for (const token of ['${phone.tokens.access_token}', '${ended.access_token}'])
        console.log(await verifier.verify(token).then(({ sub }) => sub, (error: VerifyError) => error.code));
      verifier.close();`;
    expect(await runTyped(cwd, source, ['--types', 'node'])).to.equal(`${user.id}\ninvalid_token\n`);
  });

  it('the box library is the server’s own file, and brings nothing else', async () => {
    const { cwd, installed } = await installAlone('box');
    expect(installed).to.eql(['sofakey-box']);
    expect(readFileSync(join(cwd, 'node_modules/sofakey-box/box.js'))).to.eql(
      readFileSync(join(ROOT, 'web/box/box.js')),
    );
    const source = "import { createBox } from 'sofakey-box'; console.log(typeof createBox);";
    expect(await runTyped(cwd, source)).to.equal('function\n');
  });
});
